"""What every escapement method reports alike."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.means import MeasuredRun
from fishtally.estimands.escapement.stage_table import Tables
from fishtally.estimands.escapement.stages import StagedRun
from fishtally.results.distributions import Distribution
from fishtally.results.estimate import NORMAL, Estimate, estimate_from
from fishtally.results.small_samples import SMALL_SAMPLE
from fishtally.surveys.escapement import EscapementSurvey

_FISH = "escapement (fish)"


def escapement_estimate(
    survey: EscapementSurvey, run: Run, means: Callable[[Any], Distribution], **fields: Any
) -> Estimate:
    """Make an escapement `Estimate`. `means` takes the distribution of fish to that of means."""
    if isinstance(run, StagedRun):
        fields["tables"] = Tables(fields.get("tables", {}), run, fields["distribution"])
        fields["options"] |= {"watched": run.watched, "parentage": run.parentage}
    fields |= {"quantity": _FISH, "layout": run}
    if survey.mean:
        fields |= {
            "quantity": f"mean {survey.mean}",
            "layout": MeasuredRun(run, survey.mean_weights == "stratum"),
            "distribution": means(fields["distribution"]),
            "intervals": tuple(x for x in fields["intervals"] if x != SMALL_SAMPLE),
        }
    return estimate_from(survey, default_by=(*run.series, "origin"), **fields)


def fish_of(estimate: Estimate) -> Estimate:
    """Give the fish that an estimate of means is weighted by, and any other estimate as it is."""
    whole: Any = estimate._whole() if estimate.quantity != _FISH else estimate
    if not isinstance(whole.layout, MeasuredRun):
        return estimate
    kinds = NORMAL if whole.method == "closed-form" else whole.intervals
    parts = {"layout": whole.layout.run, "distribution": whole.distribution.fish}
    return replace(whole, quantity=_FISH, intervals=kinds, **parts)
