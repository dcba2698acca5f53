"""Coordinates in which NUTS can sample the crossed effects. They leave the model as it is.

Each effect is Normal(0, sd). Sampling it as such has two troubles, and each has a cure here.

- A funnel, between sd and the effects. So an effect is sampled in units of its rough posterior
  width, sd / sqrt(1 + information sd^2). That is non-centred where the prior dominates, and
  centred where the tags do.
- Ridges, as many tags fix the sum of a cell's effects but not its parts. So a pool-by-pool effect
  is sampled together with the average of the other effects over its tags, and makes room when
  they move.
"""

from typing import Any

import numpy as np
from scipy.sparse import coo_array

from fishtally.hierarchical.harvest.structure import Effects, Structure
from fishtally.surveys.harvest import HarvestSurvey

_INFORMATION_PER_TAG = 0.5  # Less than 1, as tags come in clumps.
_LEFT_BY_OTHER_TERMS = 0.1  # The variance that an effect keeps, however many tags it has.
_NEGLIGIBLE = 0.03


def normal_effects(
    survey: HarvestSurvey, structure: Structure, effects: Effects, sd: Any, fixed: Any
) -> Any:
    """Add the variable ``effect`` to the open model. `fixed` is the intercept and the slopes."""
    from fishtally._compat import pm, pt

    term, information = np.array(effects.term), np.array(effects.tags) * _INFORMATION_PER_TAG
    first = int(np.searchsorted(term, term[-1]))
    labels = effects.labels
    pm.modelcontext(None).add_coords(
        {"level": labels, "main": labels[:first], "pair": labels[first:]}
    )

    main_sd = sd[pm.Data("main_term", term[:first])]
    capped = information[:first] / (1 + _LEFT_BY_OTHER_TERMS * information[:first])
    spread = pt.sqrt(1 + pm.Data("main_information", capped) * main_sd**2)
    main = pm.Normal("raw_main", 0, spread, dims="main") * main_sd / spread

    precision = pm.Data("pair_information", information[first:])
    pair, coefficient, weight = (
        pm.Data(f"average_{name}", values)
        for name, values in _averages(survey, structure, first, information[first:]).items()
    )
    others = pt.zeros_like(precision)[pair].inc(pt.concatenate([fixed, main])[coefficient] * weight)
    spread = pt.sqrt(1 + precision * sd[-1] ** 2)
    centre = precision * sd[-1] * others / spread
    pairs = (pm.Normal("raw_pair", centre, spread, dims="pair") - centre) * sd[-1] / spread
    return pm.Deterministic("effect", pt.concatenate([main, pairs]), dims="level")


def _averages(
    survey: HarvestSurvey, structure: Structure, first: int, information: Any
) -> dict[str, Any]:
    """List each coefficient's weight in the average over a pool-by-pool effect's tags."""
    stratum, cohort = survey.cell_stratum, survey.cell_cohort
    *ages, pair = structure.block_effects[
        :, structure.stratum_class[stratum], structure.cohort_class[cohort]
    ]
    pair = pair - first
    share = survey.recovered * _INFORMATION_PER_TAG / information[pair]
    levels = [*structure.stratum_effects[:, stratum], *structure.cohort_effects[:, cohort], *ages]
    columns = [np.full(len(pair), place) for place in range(3)] + [3 + item for item in levels]
    loadings = [1.0, *structure.covariates[cohort].T] + [1.0] * len(levels)
    values = np.concatenate([share * loading for loading in loadings])
    matrix = coo_array((values, (np.tile(pair, len(columns)), np.concatenate(columns))))
    matrix.sum_duplicates()
    rows, places = (axis.astype(np.int64) for axis in matrix.coords)
    kept = (np.abs(matrix.data) > _NEGLIGIBLE) & (information[rows] > 1)
    return {"pair": rows[kept], "coefficient": places[kept], "weight": matrix.data[kept]}
