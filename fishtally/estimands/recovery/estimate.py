"""What every recovery method reports alike."""

from collections.abc import Sequence
from typing import Any

from fishtally.estimands.recovery.formulas import Term
from fishtally.estimands.recovery.layout import Rates
from fishtally.results.estimate import Estimate, estimate_from
from fishtally.surveys.recovery import RecoverySurvey


def recovery_estimate(
    survey: RecoverySurvey, terms: Sequence[Term] | None, **fields: Any
) -> Estimate:
    """Make a recovery `Estimate`. `terms` is None for a model with every code and stratum."""
    quantity = "recovery rate (tagged fish caught per fish released)"
    return estimate_from(
        survey, quantity=quantity, layout=Rates.of(survey, terms), default_by=("group",), **fields
    )
