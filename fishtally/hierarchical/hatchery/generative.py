"""Hinrichsen's sampling process, stage by stage, as PyMC random variables."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fishtally.hierarchical.hatchery.effects import rough_shares
from fishtally.hierarchical.hatchery.observation import (
    fractions,
    shares_of,
    tabled,
)
from fishtally.hierarchical.quantities import dimension, known, open_model
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.hatchery.shares import cells, checked, hatchery_names


def generative_model(
    survey: HatcherySurvey,
    proportion: Any = None,
    *,
    mark_fraction: Any = None,
    pbt_fraction: Any = None,
    marked_and_tagged: Any = None,
) -> pm.Model:
    """Build the model that simulates carcass surveys (equation 1), or add it to the open model.

    ======================  ======  ==========================================================
    variable                symbol  distribution
    ======================  ======  ==========================================================
    ``marked``              x1      Binomial(N, a), with a the sum of lambda p
    ``genotyped_marked``    n1      as in the survey, or x1 if that is less
    ``genotyped_unmarked``  n2      as in the survey, or N - x1 if that is less
    ``assigned_marked``     y       Multinomial(n1, lambda phi p / a)
    ``assigned_unmarked``   z       Multinomial(n2, (1 - lambda) phi p / (1 - a))
    ``inspected_marked``            Binomial(inspected, lambda), where lambda is estimated
    ``estimated_spawners``          Gamma with the spawners' mean and CV, where they have one
    ======================  ======  ==========================================================

    The ``assignment`` dimension has the hatcheries, then the fish that trace to none. A class
    that the survey genotyped in full is genotyped in full. Where the survey gives
    ``marked_and_tagged``, that stands for lambda phi, and phi less it for (1 - lambda) phi.

    Parameters
    ----------
    survey : HatcherySurvey
        Gives the sample sizes.
    proportion : optional
        The true share p, as in `observe`. By default, a rough estimate.
    mark_fraction, pbt_fraction, marked_and_tagged : optional
        As in `observe`.
    """
    names, carcasses = hatchery_names(survey), survey.samples["carcasses"].to_numpy(int)
    quotas = np.array([sample.quotas for _, sample in survey.parts]).T
    if isinstance(proportion, pt.Variable):
        table = tabled(survey, shares_of(survey, proportion))
    else:
        table = np.zeros((len(carcasses), len(names)))
        true = rough_shares(survey) if proportion is None else checked(survey, proportion)
        table[cells(survey)] = true

    with open_model() as model:
        samples = dimension("sample", survey.samples["sample"])
        hatcheries = {dimension("hatchery", names): pd.DataFrame({"hatchery": names})}
        p = known("proportion", table, None, {samples: survey.samples} | hatcheries)
        mark, tag, both = fractions(survey, mark_fraction, pbt_fraction, marked_and_tagged)
        a = pt.minimum((mark * p).sum(axis=1), 1)
        marked = pm.Binomial("marked", carcasses, a, dims=samples)
        dims: Any = samples, dimension("assignment", [*names, "(none)"])
        for name, found, quota, chance, whole in (
            ("marked", marked, quotas[0], both, a),
            ("unmarked", carcasses - marked, quotas[1], tag - both, 1 - a),
        ):
            tested = pm.Deterministic(f"genotyped_{name}", pt.minimum(found, quota), dims=samples)
            traced = chance * p
            rest = pt.maximum(whole - traced.sum(axis=1), 1e-300)
            shares = pt.concatenate([traced, rest[:, None]], axis=1)
            shares /= shares.sum(axis=1, keepdims=True)
            pm.Multinomial(f"assigned_{name}", tested, shares, dims=dims)
        if inspections := survey.inspections:
            inspection, row = np.unique(inspections.row, return_index=True)
            true = mark[cells(survey)][row[inspection >= 0]]
            dims = dimension("inspection", inspections.names)
            pm.Binomial("inspected_marked", inspections.fish.astype(int), true, dims=dims)
        if survey.weighted and survey.samples["spawners_cv"].any():
            rough = survey.samples[survey.samples["spawners_cv"] > 0]
            mean, cv = rough[["spawners", "spawners_cv"]].to_numpy().T
            dims = dimension("estimated_sample", rough["sample"])
            pm.Gamma("estimated_spawners", mu=mean, sigma=mean * cv, dims=dims)
    return model
