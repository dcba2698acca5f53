"""Surveys simulated from the priors of the harvest model, for `calibration`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fishtally.hierarchical.harvest import Priors, model
from fishtally.hierarchical.harvest.effects import build
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.validation.parts import PriorCase


def _prior_case(rng: np.random.Generator) -> PriorCase:
    """Simulate four strata and six cohorts from narrow priors, through the tagged catch."""
    priors = Priors(intercept_mean=-3.0, intercept_sd=0.5, effect_sd=0.5, clumping_sd=0.7)
    strata = {
        "stratum": list("abcd"),
        "fishery": list("xxyy"),
        "catch": 2000,
        "sampled": [300, 500, 800, 400],
    }
    cohorts = {
        "cohort": list("uvwxyz"),
        "hatchery": list("pppqqq"),
        "tagged_fraction": [0.1, 0.3, 0.9] * 2,
    }
    empty = HarvestSurvey(
        strata=pd.DataFrame(strata),
        cohorts=pd.DataFrame(cohorts),
        recoveries=pd.DataFrame(columns=["stratum", "cohort", "recovered"]),
    )
    terms = build(empty)
    structure, effects = terms.structure, terms.effects
    sd = np.abs(rng.normal(0, priors.effect_sd, len(effects.terms)))
    truth = {
        "intercept": rng.normal(priors.intercept_mean, priors.intercept_sd, ()),
        "slope": rng.normal([1, 0], priors.slope_sd),
        "log_clumping": rng.normal(priors.clumping_mean, priors.clumping_sd, ()),
        "sd": sd,
        "effect": rng.normal(0, sd[effects.term]),
    }
    rows, columns, blocks = structure.parts(
        *(truth[k][None] for k in ("effect", "intercept", "slope"))
    )
    mean = (
        np.outer(rows, columns) * blocks[0][np.ix_(structure.stratum_class, structure.cohort_class)]
    )
    clumping = np.exp(truth["log_clumping"])
    tags = rng.binomial(
        rng.poisson(rng.gamma(mean / clumping, clumping)), empty.recovery_chance[:, None]
    )
    cells = empty.strata[["stratum"]].merge(empty.cohorts[["cohort"]], how="cross")
    survey = replace(empty, recoveries=cells.assign(recovered=tags.ravel()), strict=False)
    return PriorCase(model(survey, priors), truth)


PRIOR_CASES = {"hierarchical": _prior_case}
