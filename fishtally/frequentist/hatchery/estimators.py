"""The maximum likelihood estimate of hatchery-origin spawners, and its parametric bootstrap."""

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._random import settle_seed
from fishtally.errors import InputError, listing
from fishtally.frequentist.hatchery import likelihood
from fishtally.frequentist.hatchery.profile import Maxima, Maximum
from fishtally.frequentist.hatchery.sampling import draw_samples
from fishtally.results.distributions import Draws
from fishtally.results.estimate import NORMAL, PERCENTILE, Estimate
from fishtally.results.hatchery import hatchery_estimate, in_sample, obstacles
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.hatchery.sample import Sample

_TOLERABLE_FAILURES = 0.01


def closed_form(survey: HatcherySurvey, *, observed_information: bool = False) -> Estimate:
    """Estimate each hatchery's share by maximum likelihood (Hinrichsen 2022, equations 2 to 20).

    Shares are held at or above 0, and their total at or below 1. Standard errors come from the
    expected information at the estimate. A row on the boundary has none, and gets a profile
    likelihood interval, which ``summary(interval="profile")`` gives for every row.

    Parameters
    ----------
    survey : HatcherySurvey
    observed_information : bool
        Use the likelihood's own curvature instead, which is what a posterior's width follows.

    Returns
    -------
    Estimate
        ``tables["status"]`` gives each sample's ``status``: ``ok``, ``total_only``, ``some_zero``,
        ``all_zero``, ``total_at_one`` or ``not_estimable``.

    Raises
    ------
    InputError
        If no sample's total can be estimated. If only some cannot, their rows are blank.
    """
    found, doubts = fitted_shares(survey)
    fits = []
    for (_, s), shares in zip(survey.parts, found, strict=True):
        terms, counts = likelihood.terms(s.releases), likelihood.term_counts(s)[0]
        covariance = (
            likelihood.observed_covariance(terms, counts, shares)
            if observed_information
            else likelihood.covariance(s.releases, shares[None, :-1], s.carcasses, s.n1, s.n2)[0]
        )
        fits.append(Maximum(terms=terms, counts=counts, shares=shares, covariance=covariance))
    return hatchery_estimate(
        survey,
        method="closed-form",
        distribution=Maxima(fits=tuple(fits)),
        options={"observed_information": observed_information},
        intervals=(*NORMAL, "profile"),
        tables={"status": _statuses(survey, found)},
        doubts=doubts,
    )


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

    Returns
    -------
    Estimate
    """
    limits.check_draws(draws, len(survey.hatcheries) + 5)
    seed = settle_seed(seed)
    rng = np.random.default_rng(seed)
    found, doubts = fitted_shares(survey)
    values, point = (
        np.full((draws, len(survey.hatcheries)), np.nan),
        np.empty(len(survey.hatcheries)),
    )
    failed, notes = np.zeros(len(found), int), list[str]()
    for place, ((rows, sample), shares) in enumerate(zip(survey.parts, found, strict=True)):
        point[rows] = shares[:-1] * sample.carcasses
        if np.isnan(shares).any():
            continue
        replicates, failed[place] = _replicates(rng, sample, shares[:-1], draws)
        values[:, rows] = replicates * sample.carcasses
        if failed[place]:
            (doubts if failed[place] > _TOLERABLE_FAILURES * draws else notes).append(
                f"{in_sample(survey, place)}{failed[place]:,} of {draws + failed[place]:,} "
                "replicates could not be estimated, as they had no fish to genotype in a class "
                "that the total depends on. They were drawn again."
            )
    if edge := [n for n, s in zip(survey.samples["sample"], found, strict=True) if (s == 0).any()]:
        where = f" in sample {listing(edge)}" if len(found) > 1 else ""
        doubts.append(
            f"A share is estimated at 0 or the total at 1{where}, and there the bootstrap's "
            "intervals are too narrow. Use the closed form's profile interval, or method posterior."
        )
    return hatchery_estimate(
        survey,
        notes,
        method="bootstrap",
        distribution=Draws(values=values, point=point),
        intervals=PERCENTILE,
        seed=seed,
        options={"draws": draws},
        tables={"status": _statuses(survey, found).assign(failed=failed)},
        doubts=doubts,
    )


def fitted_shares(survey: HatcherySurvey) -> tuple[list[Floats], list[str]]:
    """Give each sample's shares, wild last, and the reasons why any are missing."""
    reasons = obstacles(survey, "The total cannot be estimated")
    found = [likelihood.maximum(sample)[0] for _, sample in survey.parts]
    for place, ((_, s), shares) in enumerate(zip(survey.parts, found, strict=True)):
        if np.isnan(shares).any() and s.releases.estimable(s.n1, s.n2):
            reasons.append(
                f"{in_sample(survey, place)}The likelihood's maximum was not found. Check the "
                "counts against the marked and tagged fractions."
            )
    if all(np.isnan(shares).any() for shares in found):
        raise InputError(
            f"{' '.join(reasons)} Method posterior gives an answer, but it rests on the prior."
        )
    return found, reasons


def _replicates(
    rng: np.random.Generator, sample: Sample, shares: Floats, draws: int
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


def _statuses(survey: HatcherySurvey, found: list[Floats]) -> pd.DataFrame:
    statuses = []
    for (_, sample), shares in zip(survey.parts, found, strict=True):
        cases = {
            "not_estimable": np.isnan(shares).any(),
            "all_zero": not shares[:-1].any(),
            "total_at_one": shares[-1] == 0,
            "total_only": sample.releases.pool(sample.n1, sample.n2).any(),
            "some_zero": not shares.all(),
        }
        statuses.append(next((name for name, holds in cases.items() if holds), "ok"))
    return pd.DataFrame({"sample": survey.samples["sample"], "status": statuses})
