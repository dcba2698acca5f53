"""What every escapement method reports alike."""

from typing import Any

from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.stage_table import Tables
from fishtally.estimands.escapement.stages import StagedRun
from fishtally.results.estimate import Estimate, estimate_from
from fishtally.surveys.escapement import EscapementSurvey


def escapement_estimate(survey: EscapementSurvey, run: Run, **fields: Any) -> Estimate:
    """Make an escapement `Estimate`."""
    if isinstance(run, StagedRun):
        fields["tables"] = Tables(fields.get("tables", {}), run, fields["distribution"])
        fields["options"] |= {"watched": run.watched, "parentage": run.parentage}
    return estimate_from(
        survey, quantity="escapement (fish)", layout=run, default_by=("origin",), **fields
    )
