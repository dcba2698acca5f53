"""Surveys simulated from the priors of the harvest model, for `calibration`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fishtally.hierarchical.harvest import Priors, model
from fishtally.hierarchical.harvest.effects import build
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.validation.parts import PriorCase


def _prior_case(rng: np.random.Generator) -> PriorCase:
    """Draw four strata and six cohorts from `model` with narrow priors, for NUTS to sample."""
    from fishtally._compat import pm
    from fishtally.hierarchical.evaluation import uncompiled
    from fishtally.hierarchical.harvest.collapsed import twin

    priors = Priors(
        intercept_mean=-3.0, intercept_sd=0.5, effect_sd=0.5, scarcity_sd=0.3, clumping_sd=0.7
    )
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
    source, names = (
        model(empty, priors),
        ["intercept", "slope", "scarcity", "log_clumping", "sd", "effect"],
    )
    with uncompiled():
        tags, *truth = pm.draw([source[name] for name in ("recovered", *names)], random_seed=rng)
    cells = empty.strata[["stratum"]].merge(empty.cohorts[["cohort"]], how="cross")
    survey = replace(empty, recoveries=cells.assign(recovered=tags), strict=False)
    # The tags set the unit of one covariate. It must stay what it was when they were drawn.
    terms = build(survey)
    structure = replace(terms.structure, covariates=build(empty).structure.covariates)
    sampled = twin(survey, replace(terms, structure=structure), priors)
    return PriorCase(sampled, dict(zip(names, truth, strict=True)))


PRIOR_CASES = {"hierarchical": _prior_case}
