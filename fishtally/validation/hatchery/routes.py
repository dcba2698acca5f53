"""The hatchery models, as `agreement` uses them."""

from collections.abc import Sequence

import numpy as np

from fishtally._arrays import Floats
from fishtally.estimands.hatchery.layout import Shares
from fishtally.hierarchical import hatchery
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.hatchery.shares import cells
from fishtally.validation.hatchery.simulation import population
from fishtally.validation.parts import Sampled
from fishtally.validation.simulators import Generated, by_nuts, drawer

_SAMPLES = ["marked", "genotyped_marked", "genotyped_unmarked"]
_HATCHERIES = ["assigned_marked", "assigned_unmarked"]


def generated(survey: HatcherySurvey, by: Sequence[str], *, seed: int) -> Generated:
    """Sample and genotype the carcasses again, with the estimated shares for the truth."""
    truth = population(survey)
    draw = drawer(hatchery.generative_model(survey, truth.proportion), _SAMPLES + _HATCHERIES, seed)

    def simulate(rng: np.random.Generator) -> HatcherySurvey:
        drawn = {name: values.astype(float) for name, values in draw().items()}
        return survey._with(
            samples=survey.samples.assign(**{name: drawn[name] for name in _SAMPLES}),
            hatcheries=survey.hatcheries.assign(
                **{name: drawn[name][cells(survey)] for name in _HATCHERIES}
            ),
        )

    return Generated(simulate, truth.truth(by))


def sampled(
    survey: HatcherySurvey, by: Sequence[str], *, seed: int, draws: int, progress: bool
) -> Sampled:
    """Sample each sample's shares."""
    grouping, carcasses = Shares.of(survey).group(by), survey.samples["carcasses"].to_numpy()

    def grouped(proportion: Floats) -> Floats:
        fish = proportion[:, *cells(survey)] * carcasses[survey.cell_sample]
        return grouping.add(fish) / grouping.divisor

    # A hatchery with no tags has a share whose log has a long tail, which needs short steps.
    options = {"seed": seed, "draws": draws, "progress": progress, "target_accept": 0.95}
    return by_nuts(
        hatchery.reference_model(survey), grouping.keys, grouped, ["proportion"], **options
    )
