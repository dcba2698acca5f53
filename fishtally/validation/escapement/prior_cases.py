"""Surveys simulated from the priors of the escapement model, for `calibration`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fishtally.estimands.escapement.choices import run_of
from fishtally.hierarchical.escapement.effects import build
from fishtally.hierarchical.escapement.likelihood import samples
from fishtally.hierarchical.escapement.pooled import Priors, pooled_model
from fishtally.hierarchical.escapement.prediction import Trends
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.validation.parts import PriorCase


def _prior_case(rng: np.random.Generator) -> PriorCase:
    """Simulate four strata of two origins, two ages and three stocks from narrow priors."""
    priors = Priors(
        level_sd=0.7,
        trend_sd=0.5,
        interaction_mean=-1.0,
        interaction_sd=0.5,
        concentration_mean=4.5,
        concentration_sd=0.7,
    )
    levels = {"stratum": "abcd", "origin": "HW", "age": "45", "stock": "xyz"}
    fish = pd.MultiIndex.from_product(map(list, levels.values()), names=levels).to_frame(
        index=False
    )
    counts = pd.DataFrame({"stratum": list("abcd"), "count": 1000})
    run = run_of(EscapementSurvey(counts=counts, fish=fish.assign(fish=10)))
    structure = build(run, ["age", "stock"])
    truth = {
        "main": rng.normal(0, priors.level_sd, len(structure.levels)),
        "log_trend_sd": rng.normal(priors.trend_mean, priors.trend_sd, len(structure.levels)),
        "log_interaction_sd": rng.normal(priors.interaction_mean, priors.interaction_sd, 1),
        "log_concentration": rng.normal(priors.concentration_mean, priors.concentration_sd, 2),
    }
    interaction = rng.normal(0, np.exp(truth["log_interaction_sd"])[structure.pair])
    trends = Trends(
        structure=structure,
        constant=(truth["main"] @ structure.member + interaction @ structure.contrasts)[None],
        trend=rng.normal(0, np.exp(truth["log_trend_sd"]), (1, *structure.trend_information.shape)),
        concentration=np.exp(truth["log_concentration"])[None],
    )
    drawn = []
    for part, pattern in samples(run, ["age", "stock"]):
        shares = [rng.dirichlet(trends.alpha(stratum, part)[0]) for stratum in range(4)]
        seen = rng.multinomial(pattern.counts.sum(axis=1).astype(int), shares)
        drawn.append((part, replace(pattern, counts=seen.astype(float))))
    return PriorCase(pooled_model(structure, drawn, priors), truth)


PRIOR_CASES = {"hierarchical": _prior_case}
