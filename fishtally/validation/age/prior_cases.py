"""Surveys simulated from the priors of the age model, for `calibration`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fishtally.hierarchical.age.effects import build
from fishtally.hierarchical.age.pooled import Priors, pooled_model
from fishtally.hierarchical.age.prediction import Key
from fishtally.surveys.age import AgeSurvey
from fishtally.validation.parts import PriorCase


def _prior_case(rng: np.random.Generator) -> PriorCase:
    """Simulate four ages in two strata of three clusters, with the anchors held fixed."""
    from scipy.special import expit

    priors = Priors(slope_sd=0.4, slope_mean=0.5, effect_sd=0.5)
    lots = pd.MultiIndex.from_product(
        [list("ab"), list("xyz"), [20, 30, 40, 50]], names=["stratum", "cluster", "length"]
    ).to_frame(index=False)
    structure = build(AgeSurvey(fish=lots.assign(age=lots["length"] // 10)))
    typical = rng.normal(priors.slope_mean, priors.slope_sd, ())
    trend = rng.normal(priors.trend_mean, priors.trend_sd, ())
    truth = {
        "height": rng.normal(priors.height_mean, priors.height_sd, 3),
        "typical_log_slope": typical,
        "trend": trend,
        "log_slope": rng.normal(typical + trend * structure.maturity, priors.age_sd),
        "bend": rng.normal(0, priors.bend_sd, 3),
        "cluster_sd": np.abs(rng.normal(0, priors.effect_sd, ())),
        "cluster_raw": rng.standard_normal(6),
        "stratum_sd": np.abs(rng.normal(0, priors.effect_sd, ())),
        "stratum_raw": rng.standard_normal((2, 3)),
    }
    key = Key.of(structure, {name: np.array([value]) for name, value in truth.items()}, rng)
    aged = np.zeros((len(lots), 4))
    older = np.full(len(lots), 4)
    for step in range(3):
        stops = rng.binomial(older, expit(key.logit(slice(1), np.arange(len(lots)), step)[0]))
        aged[:, step], older = stops, older - stops
    aged[:, 3] = older
    return PriorCase(pooled_model(replace(structure, aged=aged), priors), truth)


PRIOR_CASES = {"hierarchical": _prior_case}
