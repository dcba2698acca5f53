"""Coordinates in which NUTS can sample the crossed effects. They leave the model as it is.

Many tags fix the sum of a cell's effects but not its parts, which makes ridges. So the effects come
in five tiers, and each makes room when those before it move:

- the main effects are free;
- the leader of a pool's cohorts, or of its ages, makes room for the effects that it is nested in;
- the pool's other ages keep their distance from the leader, as the tags fix that best;
- so do its other cohorts, less what their ages explain, as within a year a brood is an age;
- a pool-by-pool effect makes room for the average of all other effects over its tags.
"""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy.sparse import coo_array, csr_array, eye_array

from fishtally._arrays import Flags, Floats, Ints, ratio, sum_by
from fishtally.hierarchical.harvest.effects import Effects
from fishtally.hierarchical.harvest.nests import Nests
from fishtally.surveys.harvest import HarvestSurvey

FIXED = ["intercept", "slope", "slope"]  # These coefficients come before the effects.
_INFORMATION_PER_TAG = 0.5  # Less than 1, as tags come in clumps.
_LEFT_BY_OTHER_TERMS = 0.1  # The variance that an effect keeps, however many tags it has.
_NEGLIGIBLE = 0.03  # A stratum's or an age's share of an effect's tags.


def crossed_effects(
    survey: HarvestSurvey,
    effects: Effects,
    sd: Any,
    intercept: Any,
    slope: Any,
) -> tuple[Any, Any]:
    """Add ``effect`` to the open model. Also give it as sampled, with the same sum in each cell."""
    term, labels = effects.term, np.array(effects.levels)
    tags, averages = _averages(survey, effects)
    kind = np.array(effects.terms)[term]
    information = tags * _INFORMATION_PER_TAG
    capped = information / (1 + _LEFT_BY_OTHER_TERMS * information)
    own, other = kind[averages.row], np.append(FIXED, kind)[averages.col]

    # Only one of the nested terms may make room for a coefficient, or they would make too much.
    inner = "pool by age" if "pool by age" in effects.terms else "pool of strata"
    nested, pair = np.isin(kind, ["cohort", inner]), kind == "pool by pool"
    outer = (own == "cohort") & np.isin(other, ["slope", "brood"])
    outer |= (own == inner) & np.isin(other, ["intercept", "pool of strata"]) & (other != own)
    pooled = (own == "cohort") & (other == "pool of cohorts")
    pooled |= (own == inner) & (other == "pool of strata")
    leader = _leaders(term, _only(averages, pooled), tags)
    leads = leader == np.arange(len(leader))
    within = _only(averages, outer)
    whole = within + eye_array(*averages.shape, k=len(FIXED), format="csr")
    apart = within - whole[leader]
    aged = (own == "cohort") & (other == "pool by age") & (averages.data > _NEGLIGIBLE)
    itself = eye_array(averages.shape[1], format="csr")
    from_leader = itself - itself[np.append(np.arange(len(FIXED)), len(FIXED) + leader)]
    ages = _only(averages, aged) @ from_leader
    counted = (other != own) & ((other != "stratum") | (averages.data > _NEGLIGIBLE))

    nests = Nests.of(effects)
    spreads, spread_of = pt.concatenate([sd, nests.widened(sd)]), term.copy()
    spread_of[nests.outer] = len(effects.terms) + np.arange(len(nests.outer))

    def tier(name: str, rows: Flags, known: Floats, room: Any, values: Any) -> Any:
        pm.modelcontext(None).add_coord(f"{name}_level", labels[rows].tolist())
        precision, excess = known[rows], None
        if room is not None:
            entries = room[np.flatnonzero(rows)].tocoo()
            kept = known[rows][entries.row] > 1
            others = values[entries.col[kept]]
            excess = pt.zeros(len(precision))[entries.row[kept]]
            excess = excess.inc(others * entries.data[kept])
        scale = spreads[spread_of[rows]]
        drawn = _normal_effects(name, scale, precision, excess)
        return values[len(FIXED) + np.flatnonzero(rows)].inc(drawn)

    examined = survey.strata["catch"].to_numpy() @ survey.recovery_chance
    crude = np.log((survey.recovered.sum() + 1) / examined)
    values = pt.concatenate([[intercept - crude], slope, np.zeros(len(term))])
    values = tier("main", ~nested & ~pair, capped, None, values)
    values = tier("nested", nested & leads, capped, within, values)
    values = tier("age", (kind == inner) & ~leads, information, apart, values)
    apart += ages - ages[leader]
    values = tier("cohort", (kind == "cohort") & ~leads, information, apart, values)
    values = tier("pair", pair, information, _only(averages, counted), values)
    sampled = values[len(FIXED) :]
    return pm.Deterministic("effect", nests.repaid(sampled, sd), dims="level"), sampled


def _normal_effects(name: str, sd: Any, information: Floats, excess: Any) -> Any:
    """Add ``raw_NAME``, and give its Normal(0, sd) effects, much as `PartlyCentred` would.

    `excess` is how far the rest of the model overshoots the tags. The effects make room for that.
    """
    width = (1 + information * sd**2) ** 0.5
    centre = 0.0 if excess is None else information * sd * excess / width
    return (pm.Normal(f"raw_{name}", centre, width, dims=f"{name}_level") - centre) / width * sd


def _only(matrix: coo_array, kept: Flags) -> csr_array:
    return csr_array((matrix.data[kept], (matrix.row[kept], matrix.col[kept])), matrix.shape)


def _leaders(term: Ints, pools: csr_array, tags: Floats) -> Ints:
    """Find for each effect the one of its term and pool that has the most tags."""
    pool = np.rint(pools @ np.arange(pools.shape[1]))
    return pd.Series(tags).groupby([term, pool]).transform("idxmax").to_numpy(np.int64)


def _averages(survey: HarvestSurvey, effects: Effects) -> tuple[Floats, coo_array]:
    """Give each effect's tags, and in the average over them (row) each coefficient's weight."""
    stratum, cohort, blocks = survey.cell_stratum, survey.cell_cohort, effects.blocks
    levels = [
        *effects.of_strata[:, stratum],
        *effects.of_cohorts[:, cohort],
        *effects.of_blocks[:, blocks.stratum_class[stratum], blocks.cohort_class[cohort]],
    ]
    tags = np.sum([sum_by(survey.recovered, level, len(effects.term)) for level in levels], axis=0)
    cells = np.arange(len(stratum))
    columns = [np.full(len(cells), place) for place in range(len(FIXED))]
    columns += [len(FIXED) + level for level in levels]
    loadings = [np.ones(len(cells)), *effects.release[cohort].T, *np.ones_like(levels)]
    places = np.tile(cells, len(columns)), np.concatenate(columns)
    design = coo_array(
        (np.concatenate(loadings), places), (len(cells), len(FIXED) + len(tags))
    ).tocsr()
    totals = (design[:, len(FIXED) :].T * survey.recovered) @ design
    return tags, coo_array(totals * ratio(np.ones(len(tags)), tags, 0.0)[:, None])
