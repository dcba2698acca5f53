"""The parametric bootstrap of hatchery-origin spawners."""

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally._random import settle_seed
from fishtally.errors import InputError
from fishtally.estimands.hatchery.draws import weighted_draws
from fishtally.estimands.hatchery.estimate import hatchery_estimate, in_sample
from fishtally.estimands.hatchery.layout import Shares
from fishtally.frequentist.hatchery import likelihood
from fishtally.frequentist.hatchery.analytic import fitted_shares, status_table
from fishtally.frequentist.hatchery.simulation import draw_samples
from fishtally.results.estimate import PERCENTILE, Estimate
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.hatchery.inspections import Inspections
from fishtally.surveys.hatchery.sample import CarcassSample


def bootstrap(
    survey: HatcherySurvey, *, draws: int = 10_000, seed: int | None = None, numbers: bool = False
) -> Estimate:
    """Repeat the sampling at the estimated shares, and estimate again from each replicate.

    As many marked and unmarked fish are genotyped as in the survey, if the replicate has them. A
    class that the survey genotyped in full is genotyped in full. Each replicate also has its own
    estimates of any mark fractions and spawners that have an error.

    Parameters
    ----------
    survey : HatcherySurvey
    draws : int
        Replicates. Any that cannot be estimated are counted in the notes and in
        ``tables["status"]``, and are drawn again.
    seed : int, optional
    numbers : bool
        Give numbers of hatchery and wild spawners, from each sample's ``spawners``.
    """
    limits.check_draws(draws, len(survey.hatcheries) + 5)
    seed = settle_seed(seed)
    rng = np.random.default_rng(survey.stream(seed))
    layout = Shares.of(survey, numbers)
    found, notes = fitted_shares(survey)
    marks = _inspected_again(rng, survey.inspections, draws) if survey.inspections else None
    values, point = (
        np.full((draws, len(survey.hatcheries)), np.nan),
        np.empty(len(survey.hatcheries)),
    )
    failed = np.zeros(len(found), int)
    for place, ((rows, sample), shares) in enumerate(zip(survey.parts, found, strict=True)):
        point[rows] = shares[:-1]
        if np.isnan(shares).any():
            continue
        own = None if marks is None else marks[:, rows]
        values[:, rows], failed[place] = _replicates(rng, sample, shares[:-1], draws, own)
        if failed[place]:
            text = (
                f"{in_sample(survey, place)}{failed[place]:,} of {draws + failed[place]:,} "
                "replicates could not be estimated. They were drawn again."
            )
            share = failed[place] / (draws + failed[place])
            notes.append(Note.at_stake("failed-replicates", text, share))
    return hatchery_estimate(
        survey,
        layout,
        notes,
        method="bootstrap",
        distribution=weighted_draws(rng, survey, layout, values, point),
        intervals=PERCENTILE,
        seed=seed,
        options={"draws": draws},
        tables={"status": status_table(survey, found).assign(failed=failed)},
    )


def _inspected_again(rng: np.random.Generator, inspections: Inspections, draws: int) -> Floats:
    """Give each replicate a mark fraction for each row. With none marked, half a fish is."""
    fish = inspections.fish.astype(int)
    marked = rng.binomial(fish, inspections.uncertain_fraction, (draws, len(fish)))
    return inspections.by_row(np.maximum(marked, 0.5) / fish)


def _replicates(
    rng: np.random.Generator,
    sample: CarcassSample,
    shares: Floats,
    draws: int,
    marks: Floats | None,
) -> tuple[Floats, int]:
    values, missing, failed = np.empty((draws, len(shares))), np.arange(draws), 0
    while len(missing):
        again = draw_samples(
            rng, sample.releases, shares, sample.carcasses, sample.quotas, len(missing)
        )
        own = None if marks is None else marks[missing]
        values[missing] = likelihood.maximum(again, own)[:, :-1]
        missing = missing[np.isnan(values[missing, 0])]
        failed += len(missing)
        if failed > 20 * draws + 100:
            raise InputError("Hardly any replicate can be estimated. Use method posterior.")
    return values, failed
