"""What every harvest method reports alike."""

from collections.abc import Sequence
from typing import Any

from fishtally._arrays import sum_by
from fishtally._notes import Note
from fishtally.errors import counted, listing
from fishtally.estimands.harvest.layout import Grid
from fishtally.results.estimate import Estimate, estimate_from
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.surveys.harvest.tagged_fractions import expansion_bias

_TOLERABLE_BIAS = 0.05


def harvest_estimate(survey: HarvestSurvey, notes: Sequence[str] = (), **fields: Any) -> Estimate:
    """Make a harvest `Estimate`, with the notes that the survey raises under any method."""
    return estimate_from(
        survey,
        quantity="harvest (fish)",
        layout=Grid.of(survey),
        notes=[*notes, *_above_catch(survey), *_biased_fractions(survey)],
        **fields,
    )


def _above_catch(survey: HarvestSurvey) -> list[str]:
    fish = sum_by(survey.recovered / survey.cell_fraction, survey.cell_stratum, len(survey.strata))
    above = fish / survey.recovery_chance > survey.strata["catch"].to_numpy() * (1 + 1e-9)
    if not above.any():
        return []
    text = (
        f"The expanded tags exceed the catch in {counted(above.sum(), 'stratum', 'strata')} "
        f"({listing(survey.strata['stratum'][above], 3)}). Sampling error can do that, and a cap "
        "would bias the totals, so none was applied."
    )
    return [Note.routine("above-catch", text)]


def _biased_fractions(survey: HarvestSurvey) -> list[str]:
    columns = (survey.cohorts[name].tolist() for name in ("cohort", "tagged_fraction", "inspected"))
    biased = [
        f"{cohort} ({bias:.0%})"
        for cohort, fraction, inspected in zip(*columns, strict=True)
        if inspected > 0 and (bias := expansion_bias(fraction, int(inspected))) > _TOLERABLE_BIAS
    ]
    if not biased:
        return []
    text = (
        f"Too few fish were inspected for the tagged fraction, so expect an upward bias in the "
        f"harvest of {listing(biased)}. Only inspecting or tagging more fish removes it."
    )
    return [Note.warning("few-inspected", text)]
