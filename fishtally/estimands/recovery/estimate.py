"""What every recovery method reports alike."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from fishtally._notes import Note
from fishtally.estimands.recovery.formulas import Term
from fishtally.estimands.recovery.layout import Rates
from fishtally.results.estimate import Estimate, estimate_from
from fishtally.surveys.recovery import RecoverySurvey
from fishtally.surveys.recovery.strata import varies


def recovery_estimate(
    survey: RecoverySurvey, terms: Sequence[Term] | None, **fields: Any
) -> Estimate:
    """Make a recovery `Estimate`. `terms` is None for a model with every code and stratum."""
    quantity = "recovery rate (tagged fish caught per fish released)"
    fields["notes"] = [*fields.get("notes", ()), *_unmixed_broods(survey, terms)]
    return estimate_from(
        survey, quantity=quantity, layout=Rates.of(survey, terms), default_by=("group",), **fields
    )


def _unmixed_broods(survey: RecoverySurvey, terms: Sequence[Term] | None) -> list[str]:
    """Warn of a formula under which all broods have one distribution over the years."""
    codes, strata = survey.codes, survey.strata
    if terms is None or "brood_year" not in codes or "year" not in strata:
        return []

    def tells(term: Term, table: pd.DataFrame, label: str) -> bool:
        factors = [item.column for item in term if item.column in table and not item.transform]
        return label in factors or not varies(table, label, factors).any()

    if any(tells(term, codes, "brood_year") and tells(term, strata, "year") for term in terms):
        return []
    if min(codes["brood_year"].nunique(), strata["year"].nunique()) < 2:
        return []
    text = (
        "These codes are of several broods, caught over several years, but the formula takes them "
        "to be mixed in every year. A year in which a brood could not be caught then counts "
        'against it, and the rates can be far off. Give none, or "stratum*brood_year + group".'
    )
    return [Note.warning("unmixed-broods", text)]
