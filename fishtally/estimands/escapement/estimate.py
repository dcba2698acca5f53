"""What every escapement method reports alike."""

from typing import Any

from fishtally.estimands.escapement.layout import Run
from fishtally.results.estimate import Estimate, estimate_from
from fishtally.surveys.escapement import EscapementSurvey


def escapement_estimate(survey: EscapementSurvey, run: Run, **fields: Any) -> Estimate:
    """Make an escapement `Estimate`."""
    return estimate_from(
        survey, quantity="escapement (fish)", layout=run, default_by=("origin",), **fields
    )
