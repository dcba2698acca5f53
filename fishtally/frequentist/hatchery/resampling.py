"""The parametric bootstrap of hatchery-origin spawners."""

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally._random import settle_seed
from fishtally.errors import InputError
from fishtally.estimands.hatchery.estimate import hatchery_estimate, in_sample
from fishtally.frequentist.hatchery import likelihood
from fishtally.frequentist.hatchery.analytic import fitted_shares, status_table
from fishtally.frequentist.hatchery.simulation import draw_samples
from fishtally.results.distributions import Draws
from fishtally.results.estimate import PERCENTILE, Estimate
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.hatchery.sample import CarcassSample


def bootstrap(survey: HatcherySurvey, *, draws: int = 10_000, seed: int | None = None) -> Estimate:
    """Repeat the sampling at the estimated shares, and estimate again from each replicate.

    As many marked and unmarked fish are genotyped as in the survey, if the replicate has them. A
    class that the survey genotyped in full is genotyped in full.

    Parameters
    ----------
    survey : HatcherySurvey
    draws : int
        Replicates. Any that cannot be estimated are counted in the notes and in
        ``tables["status"]``, and are drawn again.
    seed : int, optional
    """
    limits.check_draws(draws, len(survey.hatcheries) + 5)
    seed = settle_seed(seed)
    rng = np.random.default_rng(survey.stream(seed))
    found, notes = fitted_shares(survey)
    values, point = (
        np.full((draws, len(survey.hatcheries)), np.nan),
        np.empty(len(survey.hatcheries)),
    )
    failed = np.zeros(len(found), int)
    for place, ((rows, sample), shares) in enumerate(zip(survey.parts, found, strict=True)):
        point[rows] = shares[:-1] * sample.carcasses
        if np.isnan(shares).any():
            continue
        replicates, failed[place] = _replicates(rng, sample, shares[:-1], draws)
        values[:, rows] = replicates * sample.carcasses
        if failed[place]:
            text = (
                f"{in_sample(survey, place)}{failed[place]:,} of {draws + failed[place]:,} "
                "replicates could not be estimated. They were drawn again."
            )
            share = failed[place] / (draws + failed[place])
            notes.append(Note.at_stake("failed-replicates", text, share))
    return hatchery_estimate(
        survey,
        notes,
        method="bootstrap",
        distribution=Draws(values=values, point=point),
        intervals=PERCENTILE,
        seed=seed,
        options={"draws": draws},
        tables={"status": status_table(survey, found).assign(failed=failed)},
    )


def _replicates(
    rng: np.random.Generator, sample: CarcassSample, shares: Floats, draws: int
) -> tuple[Floats, int]:
    values, missing, failed = np.empty((draws, len(shares))), np.arange(draws), 0
    while len(missing):
        again = draw_samples(
            rng, sample.releases, shares, sample.carcasses, sample.quotas, len(missing)
        )
        values[missing] = likelihood.maximum(again)[:, :-1]
        missing = missing[np.isnan(values[missing, 0])]
        failed += len(missing)
        if failed > 20 * draws + 100:
            raise InputError("Hardly any replicate can be estimated. Use method posterior.")
    return values, failed
