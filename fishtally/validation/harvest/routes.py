"""The harvest models, as `agreement` uses them."""

from collections.abc import Sequence

import numpy as np

from fishtally._arrays import Floats
from fishtally.estimands.harvest.layout import Grid
from fishtally.hierarchical import harvest
from fishtally.hierarchical.harvest.input_errors import InputErrors
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.validation.harvest.simulation import resurveyed
from fishtally.validation.parts import Sampled, Unavailable
from fishtally.validation.simulators import (
    MOST_CELLS,
    MOST_PARAMETERS,
    Generated,
    by_nuts,
    check_size,
    drawer,
)

_COUNTS = {"marked": "marked", "heads": "heads", "tags": "tags", "decoded": "tags_decoded"}


def generated(survey: HarvestSurvey, by: Sequence[str], *, seed: int) -> Generated:
    """Sample the catches again through the four stages, with the expanded tags for the truth."""
    check_size(len(survey.strata) * len(survey.cohorts), MOST_CELLS, "cells")
    if own := [name for name in by if name in Grid.of(survey).tags]:
        raise Unavailable(f"it knows no label of single tags, such as {own[0]!r}")
    # The model has one cell for a stratum and a cohort, with the stratum's detection method.
    tags = survey.recoveries.drop_duplicates(["stratum", "cohort"], ignore_index=True)
    template = survey._with(recoveries=tags)
    cells = template.cell_stratum, template.cell_cohort
    template = survey._with(
        recoveries=tags.assign(detection=survey.strata["detection"].array[cells[0]])
    )
    model = harvest.generative_model(survey)
    draw = drawer(model, ["recovered", *_COUNTS.values()], seed)

    def simulate(rng: np.random.Generator) -> HarvestSurvey:
        drawn = draw()
        counts = {column: drawn[name] for column, name in _COUNTS.items()}
        return resurveyed(template, counts, drawn["recovered"][cells], rng)

    grouping = Grid.of(template).group(by)
    truth = grouping.add(model["harvest"].get_value()[cells]) / grouping.divisor
    return Generated(simulate, grouping.keys.assign(truth=truth))


def sampled(
    survey: HarvestSurvey, by: Sequence[str], *, seed: int, draws: int, progress: bool
) -> Sampled:
    """Sample each cell's rate, and draw its unseen fish as the exact posterior does."""
    if not len(survey.recovered):
        raise Unavailable("there are no tags")
    check_size(len(survey.recovered), MOST_PARAMETERS, "cells with tags")
    grouping, q = Grid.of(survey).group(by), survey.detection_chance

    def grouped(log_rate: Floats) -> Floats:
        rng = np.random.default_rng([seed, 2])
        catch, expansion = InputErrors.of(survey).draw(rng, len(log_rate))
        factor = catch[:, survey.cell_stratum] * expansion[:, survey.cell_cohort]
        unseen = rng.poisson(np.maximum(factor - q, 0) * np.exp(log_rate))
        return grouping.add(survey.recovered + unseen) / grouping.divisor

    model = harvest.reference_model(survey)
    return by_nuts(
        model, grouping.keys, grouped, ["log_rate"], seed=seed, draws=draws, progress=progress
    )
