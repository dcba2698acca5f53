"""The hierarchical model of hatchery-origin spawners, as a PyMC user would write it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally.hierarchical.coordinates import normal_effects
from fishtally.hierarchical.effects import waves
from fishtally.hierarchical.hatchery.counts import SAMPLE, Counts
from fishtally.hierarchical.hatchery.priors import Priors
from fishtally.hierarchical.hatchery.terms import Terms
from fishtally.hierarchical.priors import Prior, is_distribution
from fishtally.hierarchical.variables import half_normal, normal, regression, setting
from fishtally.results.cells import By
from fishtally.surveys.hatchery import HatcherySurvey


def model(
    survey: HatcherySurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    trend: str | bool = True,
    covariates: By = None,
) -> pm.Model:
    """Build the hierarchical model, with each sample's ``hatchery_share`` as a variable.

        log_odds_s ~ Normal(intercept + trend_s, sample_sd)      that a spawner is a hatchery fish
        log_weight_si ~ Normal(hatchery_effect_i, mix_sd)        of a hatchery among those fish

    ``proportion`` holds the shares that result, and ``carcasses`` has the likelihood of equation 2.

    Parameters
    ----------
    survey : HatcherySurvey
    priors : Priors or dict, optional
    trend : str or bool
        The numeric column that puts the samples in order of time. By default a ``year`` label, or
        the samples' names if they are years. With neither, or with False, there is no trend.
    covariates : list of str, optional
        Numeric columns. One of the samples adds to the log odds, and one of the hatcheries to the
        log weight.
    """
    priors, terms = Priors.given(priors), Terms.of(survey, trend, covariates)
    counts = terms.counts

    with pm.Model(coords=counts.coords) as model:
        of_samples, of_hatcheries = regression(terms.covariates, priors.covariate_sd)

        sample_sd = half_normal("sample_sd", priors.sample_sd)
        odds = _LogOdds(terms, sample_sd)
        mean = odds.intercept(priors) + of_samples
        if terms.trend:
            mean += odds.trend(priors, mean)
        log_odds = odds.about(mean)

        mean = normal("hatchery_effect", 0, priors.hatchery_sd, dims="hatchery")
        if terms.covariates.names:
            mean += pt.zeros(terms.mix.shape)[counts.cells].set(of_hatcheries)
        log_weight = _log_weight(terms, mean, half_normal("mix_sd", priors.mix_sd))

        total = pm.Deterministic("hatchery_share", pt.sigmoid(log_odds), dims=SAMPLE)
        weight = pt.exp(log_weight) * pm.Data("listed", counts.listed[:, :-1])
        hatcheries = total[:, None] * weight / weight.sum(axis=1, keepdims=True)
        shares = pt.concatenate([hatcheries, pt.sigmoid(-log_odds)[:, None]], axis=1)
        observe(counts, pm.Deterministic("proportion", shares, dims=(SAMPLE, "origin")))
    return model


def observe(counts: Counts, proportion: Any) -> None:
    """Add ``carcasses``: each is marked or not, genotyped or not, and traced or not.

    Fish are genotyped at the sample's own rates, which only adds a constant to equation 2.
    """
    classes = (pm.Data("chances", counts.chances) * proportion[:, None, :]).sum(axis=-1)
    sources = pt.concatenate([classes, proportion[:, :-1], proportion[:, :-1]], axis=1)
    # An outcome with a chance of exactly 0 would have no gradient.
    chance = sources * pm.Data("outcome_rates", counts.rates, dims=(SAMPLE, "outcome")) + 1e-100
    size = pm.Data("sample_size", counts.outcomes.sum(axis=1), dims=SAMPLE)
    outcomes = pm.Data("outcomes", counts.outcomes, dims=(SAMPLE, "outcome"))
    pm.Multinomial("carcasses", size, chance, observed=outcomes, dims=(SAMPLE, "outcome"))


def observation_model(counts: Counts) -> pm.Model:
    """Build the last stage alone, to predict the carcasses from anybody's draws of the shares."""
    with pm.Model(coords=counts.coords) as model:
        observe(counts, pm.Flat("proportion", dims=(SAMPLE, "origin")))
    return model


class _LogOdds:
    """Adds the normal terms of the log odds.

    Guesses and information only choose the coordinates that NUTS samples in, so that it meets no
    funnel whether a sample has forty carcasses or ten thousand. They change no prior.
    """

    def __init__(self, terms: Terms, sample_sd: Any) -> None:
        self.terms, self.sample_sd = terms, sample_sd
        self.guess = pm.Data("rough_log_odds", terms.log_odds)
        self.information = pm.Data("log_odds_information", terms.information)
        self.weight = 1 / (sample_sd**2 + 1 / self.information)

    def intercept(self, priors: Priors) -> Any:
        if is_distribution(priors.intercept_mean):
            return normal("intercept", priors.intercept_mean, priors.intercept_sd)
        sd, information = setting("intercept_width", priors.intercept_sd), self.weight.sum()
        guess = (self.weight * self.guess).sum() / information
        return _normal("intercept", priors.intercept_mean, sd, guess, information, None)

    def trend(self, priors: Priors, mean: Any) -> Any:
        """Add a line, and a random walk about it that is free to turn at every time."""
        time = self.terms.time
        line = normal("drift", 0, priors.drift_sd) * pm.Data("time", time, dims=SAMPLE)
        trend_sd = half_normal("trend_sd", priors.trend_sd)
        shapes = waves(time, 1 / (0.1 + 1 / self.terms.information), drift=True)
        pm.modelcontext(None).add_coord("wave", range(shapes.shape[1]))
        basis = pm.Data("waves", shapes, dims=(SAMPLE, "wave"))
        information = (basis**2 * self.weight[:, None]).sum(axis=0) + 1e-9
        excess = (basis * (self.weight * (mean + line - self.guess))[:, None]).sum(axis=0)
        wave = normal_effects("trend", trend_sd, information, excess / information, dims="wave")
        return pm.Deterministic("trend", line + (basis * wave).sum(axis=1), dims=SAMPLE)

    def about(self, mean: Any) -> Any:
        return _normal("log_odds", mean, self.sample_sd, self.guess, self.information, SAMPLE)


def _log_weight(terms: Terms, mean: Any, sd: Any) -> Any:
    """Add ``log_weight``. The data fix only a sample's differences, so the guess floats."""
    guess = pm.Data("rough_log_weight", np.log(np.where(terms.mix > 0, terms.mix, 1.0)))
    guess += (pm.Data("rough_mix", terms.mix) * (mean - guess)).sum(axis=1, keepdims=True)
    information = pm.Data("log_weight_information", terms.counts.tags[:, :-1] * (1 - terms.mix))
    return _normal("log_weight", mean, sd, guess, information, (SAMPLE, "hatchery"))


def _normal(name: str, mean: Any, sd: Any, guess: Any, information: Any, dims: Any) -> Any:
    """Add a Normal(mean, sd) variable, sampled about a guess at it."""
    effect = normal_effects(name, sd, information, mean - guess, dims=dims)
    return pm.Deterministic(name, mean + effect, dims=dims)
