"""What `agreement` compares for a hatchery survey."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, ratio
from fishtally._notes import Note
from fishtally.estimands.hatchery.layout import SampleGroups, Shares
from fishtally.frequentist.hatchery import likelihood
from fishtally.frequentist.hatchery.analytic import fitted_shares
from fishtally.hierarchical.hatchery.reference import prior_fish
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.hatchery.sample import CarcassSample
from fishtally.validation.hatchery.simulation import inspected_again
from fishtally.validation.parts import Checks

_NUDGE = 1e-3


def checks(survey: HatcherySurvey, numbers: bool = False) -> Checks:
    """Say what `agreement` compares."""
    notes = (
        "A posterior's width follows the observed information, so it is held against that form of "
        "the standard error. The other checks follow the paper's expected information.",
        "Rows that are bent by a share near 0 or a total near 1 get more tolerance. The check "
        "'curvature' works the expected information out again from the likelihood, and gets none.",
    )
    expected, layout = {"observed_information": False}, Shares.of(survey, numbers)
    return Checks(
        forms={"posterior": {"observed_information": True}}
        | dict.fromkeys(["bootstrap", "simulation", "curvature"], expected),
        recomputed={"curvature": partial(_curvature, survey, layout)},
        extra_tolerance=partial(_extra_tolerance, survey, layout),
        notes=tuple(Note.routine("criteria", text) for text in notes),
    )


def _fits(
    survey: HatcherySurvey, grouping: SampleGroups
) -> Iterator[tuple[CarcassSample, Floats, Floats]]:
    """Give each sample, its shares (wild last), and the groups' weights on its hatcheries."""
    groups, found = np.arange(len(grouping))[:, None], fitted_shares(survey)[0]
    for place, ((rows, sample), shares) in enumerate(zip(survey.parts, found, strict=True)):
        inside = (groups == grouping.member[rows]).astype(float)
        if grouping.numbers:
            inside -= groups == grouping.member[len(survey.hatcheries) + place]
        if sample.carcasses:
            scale = ratio(grouping.weight[place], np.asarray(grouping.divisor), 0.0)
            yield sample, shares, inside * np.reshape(scale, (-1, 1))


def _variance(weights: Floats, covariance: Floats) -> Floats:
    return ((weights @ covariance) * weights).sum(axis=1)


def _point(survey: HatcherySurvey, numbers: bool, by: Sequence[str]) -> Floats:
    layout = Shares.of(survey, numbers)
    grouping, shares = layout.group(by), [shares[:-1] for shares in fitted_shares(survey)[0]]
    fish = grouping.add(layout.cells(np.concatenate(shares)))
    return ratio(fish, np.asarray(grouping.divisor), np.nan)


def _nudged(survey: HatcherySurvey) -> Iterator[HatcherySurvey]:
    """Lower each estimated input in turn by a small part of its standard error."""
    if found := survey.inspections:
        se = np.sqrt(found.fish * found.uncertain_fraction * (1 - found.uncertain_fraction))
        for step in np.diag(_NUDGE * se):
            columns = inspected_again(survey, found.fish * found.fraction - step)
            yield survey._with(hatcheries=survey.hatcheries.assign(**columns))
    if survey.weighted:
        spawners, cv = survey.samples[["spawners", "spawners_cv"]].to_numpy().T
        for place in np.flatnonzero(cv):
            step = _NUDGE * cv * (np.arange(len(cv)) == place)
            yield survey._with(samples=survey.samples.assign(spawners=spawners * (1 - step)))


def _curvature(survey: HatcherySurvey, layout: Shares, by: Sequence[str]) -> pd.DataFrame:
    """Invert the curvature of the log-likelihood of the expected counts.

    The errors of the inputs are found by nudging each, and estimating again.
    """
    grouping, point = layout.group(by), _point(survey, layout.numbers, by)
    variance = np.zeros(len(grouping))
    for other in _nudged(survey):
        variance += ((_point(other, layout.numbers, by) - point) / _NUDGE) ** 2
    for sample, shares, weights in _fits(survey, grouping):
        both, tag_only = shares[:-1] * sample.releases.tagged
        a = shares[:-1] @ sample.releases.mark
        expected = replace(
            sample,
            marked=sample.carcasses * a,
            y=sample.n1 * ratio(both, a, 0.0),
            z=sample.n2 * ratio(tag_only, 1 - a, 0.0),
        )
        terms, counts = likelihood.terms(sample.releases), likelihood.term_counts(expected)[0]
        variance += _variance(
            weights, likelihood.observed_covariance(terms, counts.round(9), shares)
        )
    return grouping.keys.assign(estimate=point, se=np.sqrt(variance.clip(0)))


def _extra_tolerance(
    survey: HatcherySurvey, layout: Shares, by: Sequence[str], z: float
) -> dict[str, pd.DataFrame]:
    """Measure what the bounds on the shares do to a normal approximation, one bound at a time.

    A bound d standard errors away moves its share by m = pdf(d)/cdf(d), and removes the part
    m (m + d) of its variance. A group feels that as far as it is correlated with the share. A
    hatchery that was estimated at 0 adds variance, which the closed form leaves out. The
    posterior is also pulled by its prior fish, and over many samples those pulls add up.
    """
    from scipy.stats import norm

    grouping = layout.group(by)
    reported, whole, removed, moved, pulled = np.zeros((5, len(grouping)))
    for s, shares, weights in _fits(survey, grouping):
        inside = np.maximum(shares, 0.5 / s.carcasses)
        points = np.stack([shares, inside / inside.sum()])[:, :-1]
        own, covariance = likelihood.covariance(s.releases, points, s.carcasses, *s.tested)
        bounds = np.vstack([np.eye(len(own)), -np.ones(len(own))])
        sd = np.sqrt(_variance(bounds, covariance))
        d, loading = ratio(shares, sd, 40.0), ratio(weights @ covariance @ bounds.T, sd, 0.0)
        m = norm.pdf(d) / norm.cdf(d)
        reported += _variance(weights, own)
        whole += _variance(weights, covariance)
        removed += loading**2 @ (m * (m + d))
        moved += np.abs(loading) @ m
        pulled += (loading * ratio(sd, inside, 0.0)) @ prior_fish(len(own))
    narrower = -np.log1p(-ratio(removed, whole, 0.0).clip(0, 0.9)) / 2
    wider = np.abs(np.log(ratio(whole, reported, 1.0))) / 2
    room = grouping.keys.assign(shift=ratio(moved, np.sqrt(reported), 0.0), se=narrower + wider)
    posterior = room.assign(shift=room["shift"] + ratio(np.abs(pulled), np.sqrt(reported), 0.0))
    return {"posterior": posterior, "bootstrap": room, "simulation": room}
