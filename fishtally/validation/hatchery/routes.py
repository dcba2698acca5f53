"""The hatchery models, as `agreement` uses them."""

from collections.abc import Sequence

import numpy as np

from fishtally._arrays import Floats, ratio
from fishtally.estimands.hatchery.draws import weighted_draws
from fishtally.estimands.hatchery.layout import Shares
from fishtally.hierarchical import hatchery
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.hatchery.shares import cells
from fishtally.validation.hatchery.simulation import inspected_again, population
from fishtally.validation.parts import Sampled, Unavailable
from fishtally.validation.simulators import Generated, by_nuts, drawer

_SAMPLES = ["marked", "genotyped_marked", "genotyped_unmarked"]
_HATCHERIES = ["assigned_marked", "assigned_unmarked"]
_SLIGHT = 0.15


def generated(
    survey: HatcherySurvey, by: Sequence[str], *, seed: int, numbers: bool = False
) -> Generated:
    """Sample and genotype the carcasses again, with the estimated shares for the truth."""
    truth = population(survey, numbers)
    model = hatchery.generative_model(survey, truth.proportion)
    inputs = [x for x in ("inspected_marked", "estimated_spawners") if x in model.named_vars]
    draw = drawer(model, _SAMPLES + _HATCHERIES + inputs, seed)

    def simulate(rng: np.random.Generator) -> HatcherySurvey:
        drawn = {name: values.astype(float) for name, values in draw().items()}
        samples = survey.samples.assign(**{name: drawn[name] for name in _SAMPLES})
        columns = {name: drawn[name][cells(survey)] for name in _HATCHERIES}
        if "estimated_spawners" in drawn:
            samples.loc[samples["spawners_cv"] > 0, "spawners"] = drawn["estimated_spawners"]
        if "inspected_marked" in drawn:
            columns |= inspected_again(survey, drawn["inspected_marked"])
        return survey._with(samples=samples, hatcheries=survey.hatcheries.assign(**columns))

    return Generated(simulate, truth.truth(by))


def sampled(
    survey: HatcherySurvey,
    by: Sequence[str],
    *,
    seed: int,
    draws: int,
    progress: bool,
    numbers: bool = False,
) -> Sampled:
    """Sample each sample's shares."""
    if _revises_marks(survey):
        raise Unavailable(
            "its samples revise the estimated mark fractions, which the closed form takes from "
            "the inspected fish alone"
        )
    layout = Shares.of(survey, numbers)
    grouping = layout.group(by)

    def grouped(proportion: Floats) -> Floats:
        rng, shares = np.random.default_rng(seed), proportion[:, *cells(survey)]
        fish = weighted_draws(rng, survey, layout, shares).tally(grouping).draws
        return ratio(np.asarray(fish), np.asarray(grouping.divisor), 0.0)

    # A hatchery with no tags has a share whose log has a long tail, which needs short steps.
    options = {"seed": seed, "draws": draws, "progress": progress, "target_accept": 0.95}
    return by_nuts(
        hatchery.reference_model(survey), grouping.keys, grouped, ["proportion"], **options
    )


def _revises_marks(survey: HatcherySurvey) -> bool:
    """Tell whether a joint posterior would move an estimated mark fraction.

    Tags among unmarked fish measure it. And each sample's prior pulls on it as the loss of up to
    half a marked fish would, which matters where samples are many and inspected fish few.
    """
    if (found := survey.inspections) is None:
        return False
    measured = np.concatenate([s.n2 * s.releases.tag_rates[1] for _, s in survey.parts]) > 0
    estimated = found.row >= 0
    lost = 0.5 / np.bincount(survey.cell_sample)[survey.cell_sample]
    cv = np.sqrt((1 - found.uncertain_fraction) / found.marked)
    shift = np.bincount(found.row[estimated], lost[estimated]) * cv  # In standard errors.
    return bool((measured & estimated).any() or shift.max() > _SLIGHT)
