"""Coordinates in which NUTS can sample the crossed effects. They leave the model as it is.

Many tags fix the sum of a cell's effects but not its parts, which makes ridges. So the last two
terms make room when those before them move: a pool-by-pool effect for the average of the other
effects over its tags, and an effect of the term before it for the effects that it is nested in.
"""

from typing import Any

import numpy as np
from scipy.sparse import coo_array

from fishtally._arrays import Flags, Floats, Ints
from fishtally.hierarchical.coordinates import normal_effects
from fishtally.hierarchical.harvest.structure import Effects, Structure
from fishtally.surveys.harvest import HarvestSurvey

_INFORMATION_PER_TAG = 0.5  # Less than 1, as tags come in clumps.
_LEFT_BY_OTHER_TERMS = 0.1  # The variance that an effect keeps, however many tags it has.
_NEGLIGIBLE = 0.03
_FIXED = 3  # The intercept and the two slopes come before the effects.


def crossed_effects(
    survey: HarvestSurvey, structure: Structure, effects: Effects, sd: Any, fixed: Any
) -> Any:
    """Add the variable ``effect`` to the open model. `fixed` is the intercept and the slopes."""
    from fishtally._compat import pm, pt

    term, labels = np.array(effects.term), effects.labels
    information = np.array(effects.tags) * _INFORMATION_PER_TAG
    capped = information / (1 + _LEFT_BY_OTHER_TERMS * information)
    second, last = np.searchsorted(term, [term[-1] - 1, term[-1]])
    main, nested, pair = slice(0, second), slice(second, last), slice(last, len(term))
    pm.modelcontext(None).add_coords(
        {"level": labels, "main": labels[main], "nested": labels[nested], "pair": labels[pair]}
    )
    effect, other, weight = _averages(survey, structure, np.array(effects.tags))

    def making_room(
        name: str, rows: slice, scale: Any, known: Floats, heeded: Flags, before: Any
    ) -> Any:
        kept = heeded & (effect >= rows.start) & (effect < rows.stop)
        kept &= (other < _FIXED + rows.start) & (information[effect] > 1)
        precision = pm.Data(f"{name}_information", known[rows])
        others = before[pm.Data(f"{name}_other", other[kept])]
        excess = pt.zeros_like(precision)[pm.Data(f"{name}_place", effect[kept] - rows.start)]
        excess = excess.inc(others * pm.Data(f"{name}_weight", weight[kept]))
        return pt.concatenate([before, normal_effects(name, scale, precision, excess, dims=name)])

    main_sd, known = sd[pm.Data("main_term", term[main])], pm.Data("main_information", capped[main])
    values = pt.concatenate([fixed, normal_effects("main", main_sd, known, dims="main")])
    contains = (other == 0) | ((other >= _FIXED) & np.isclose(weight, 1))
    values = making_room("nested", nested, sd[-2], capped, contains, values)
    values = making_room("pair", pair, sd[-1], information, np.abs(weight) > _NEGLIGIBLE, values)
    return pm.Deterministic("effect", values[_FIXED:], dims="level")


def _averages(
    survey: HarvestSurvey, structure: Structure, tags: Floats
) -> tuple[Ints, Ints, Floats]:
    """List each coefficient's weight in the average over each effect's tags, as sparse entries."""
    stratum, cohort = survey.cell_stratum, survey.cell_cohort
    levels = [
        *structure.stratum_effects[:, stratum],
        *structure.cohort_effects[:, cohort],
        *structure.block_effects[
            :, structure.stratum_class[stratum], structure.cohort_class[cohort]
        ],
    ]
    cells = np.arange(len(stratum))
    columns = [np.full(len(cells), place) for place in range(_FIXED)]
    columns += [_FIXED + level for level in levels]
    loadings = [np.ones(len(cells)), *structure.covariates[cohort].T, *np.ones_like(levels)]
    places = np.tile(cells, len(columns)), np.concatenate(columns)
    design = coo_array((np.concatenate(loadings), places), (len(cells), _FIXED + len(tags))).tocsr()
    totals = ((design[:, _FIXED:].T * survey.recovered) @ design).tocoo()
    effect, other = (axis.astype(np.int64) for axis in totals.coords)
    return effect, other, totals.data / tags[effect]
