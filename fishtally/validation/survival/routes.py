"""The survival models, as `agreement` uses them."""

from collections.abc import Sequence

import numpy as np

from fishtally._arrays import Floats, sum_by
from fishtally.adjustments.code_spread import CodeSpread, Widened
from fishtally.estimands.survival.layout import Returns
from fishtally.hierarchical import survival
from fishtally.results.distributions import Tally
from fishtally.surveys.survival import SurvivalSurvey
from fishtally.validation.parts import Sampled
from fishtally.validation.simulators import (
    MOST_CELLS,
    MOST_PARAMETERS,
    Generated,
    by_nuts,
    check_size,
    drawer,
)
from fishtally.validation.survival.simulation import population, with_tags


def generated(
    survey: SurvivalSurvey, by: Sequence[str], *, seed: int, fixed_codes: bool = False
) -> Generated:
    """Release new codes, and let them survive and be sampled at the fitted rates."""
    truth = population(survey, by, fixed_codes)
    check_size(len(truth.rate), MOST_CELLS, "cells")
    model = survival.generative_model(truth.survey, truth.rate, truth.code_cv, each="cell")
    draw = drawer(model, ["recovered"], seed)
    return Generated(lambda rng: with_tags(truth.survey, draw()["recovered"]), truth.truth(by))


def sampled(
    survey: SurvivalSurvey,
    by: Sequence[str],
    *,
    seed: int,
    draws: int,
    progress: bool,
    fixed_codes: bool = False,
) -> Sampled:
    """Sample each cell's rate, and add the differences between codes as `posterior` does."""
    cells, grouping = np.flatnonzero(survey.expansion), Returns(survey=survey).group(by)
    check_size(len(cells), MOST_PARAMETERS, "cells with tags")

    def grouped(log_rate: Floats) -> Floats:
        fish = np.exp(log_rate) * survey.released[survey.cell_code[cells]]
        own = Tally(draws=sum_by(fish, grouping.member[cells], len(grouping)))
        codes = Widened.of(None, CodeSpread.of(survey, fixed_codes), len(fish), seed)
        return np.asarray(codes.widen(own, grouping).draws) / grouping.divisor

    options = {"seed": seed, "draws": draws, "progress": progress}
    return by_nuts(
        survival.reference_model(survey), grouping.keys, grouped, ["log_rate"], **options
    )
