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
from fishtally.hierarchical.coordinates import normal_effects
from fishtally.hierarchical.harvest.effects import Effects, Structure
from fishtally.hierarchical.harvest.nests import Nests
from fishtally.surveys.harvest import HarvestSurvey

FIXED = ["intercept", "slope", "slope", "slope"]  # These coefficients come before the effects.
_INFORMATION_PER_TAG = 0.5  # Less than 1, as tags come in clumps.
_LEFT_BY_OTHER_TERMS = 0.1  # The variance that an effect keeps, however many tags it has.
_SLOPE_PRECISION = 4.0  # That of the default prior.
_NEGLIGIBLE = 0.03  # A stratum's or an age's share of an effect's tags.


def crossed_effects(
    survey: HarvestSurvey,
    structure: Structure,
    effects: Effects,
    sd: Any,
    intercept: Any,
    slope: Any,
) -> tuple[Any, Any]:
    """Add ``effect`` to the open model. Also give it as sampled, with the same sum in each cell."""
    term, labels, tags = map(np.array, (effects.term, effects.labels, effects.tags))
    kind = np.array(effects.terms)[term]
    information = tags * _INFORMATION_PER_TAG
    capped = information / (1 + _LEFT_BY_OTHER_TERMS * information)
    averages = _averages(survey, structure, tags)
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

    nests = Nests.of(structure, effects)
    spreads, spread_of = pt.concatenate([sd, nests.widened(sd)]), term.copy()
    spread_of[nests.outer] = len(effects.terms) + np.arange(len(nests.outer))

    def tier(name: str, rows: Flags, known: Floats, room: Any, values: Any) -> Any:
        pm.modelcontext(None).add_coord(f"{name}_level", labels[rows].tolist())
        precision, excess = pm.Data(f"{name}_information", known[rows]), None
        if room is not None:
            entries = room[np.flatnonzero(rows)].tocoo()
            kept = known[rows][entries.row] > 1
            others = values[pm.Data(f"{name}_other", entries.col[kept])]
            excess = pt.zeros_like(precision)[pm.Data(f"{name}_place", entries.row[kept])]
            excess = excess.inc(others * pm.Data(f"{name}_weight", entries.data[kept]))
        scale = spreads[pm.Data(f"{name}_spread", spread_of[rows])]
        drawn = normal_effects(name, scale, precision, excess, dims=f"{name}_level")
        return values[pm.Data(f"{name}_rows", len(FIXED) + np.flatnonzero(rows))].inc(drawn)

    examined = survey.strata["catch"].to_numpy() @ survey.recovery_chance
    crude = pm.Data("crude_intercept", np.log((survey.recovered.sum() + 1) / examined))
    values = pt.concatenate(
        [[intercept - crude], slope, pm.Data("no_effects", np.zeros(len(term)))]
    )
    values = tier("main", ~nested & ~pair, capped, None, values)
    values = tier("nested", nested & leads, capped, within, values)
    values = tier("age", (kind == inner) & ~leads, information, apart, values)
    apart += ages - ages[leader]
    values = tier("cohort", (kind == "cohort") & ~leads, information, apart, values)
    values = tier("pair", pair, information, _only(averages, counted), values)
    sampled = values[len(FIXED) :]
    return pm.Deterministic("effect", nests.repaid(sampled, sd), dims="level"), sampled


def slope_shear(survey: HarvestSurvey, structure: Structure) -> Floats:
    """Say how much of scarcity's work each of the other slopes could do: both go by theta."""
    tags = sum_by(survey.recovered, survey.cell_cohort, len(survey.cohorts))
    weight = tags / (tags + 1 / _INFORMATION_PER_TAG)
    centred = structure.covariates - weight @ structure.covariates / max(weight.sum(), 1)
    products = centred.T * weight @ centred
    return np.linalg.solve(products[:2, :2] + _SLOPE_PRECISION * np.eye(2), products[:2, 2])


def _only(matrix: coo_array, kept: Flags) -> csr_array:
    return csr_array((matrix.data[kept], (matrix.row[kept], matrix.col[kept])), matrix.shape)


def _leaders(term: Ints, pools: csr_array, tags: Floats) -> Ints:
    """Find for each effect the one of its term and pool that has the most tags."""
    pool = np.rint(pools @ np.arange(pools.shape[1]))
    return pd.Series(tags).groupby([term, pool]).transform("idxmax").to_numpy(np.int64)


def _averages(survey: HarvestSurvey, structure: Structure, tags: Floats) -> coo_array:
    """Give each coefficient's weight (column) in the average over each effect's tags (row)."""
    stratum, cohort = survey.cell_stratum, survey.cell_cohort
    levels = [
        *structure.stratum_effects[:, stratum],
        *structure.cohort_effects[:, cohort],
        *structure.block_effects[
            :, structure.stratum_class[stratum], structure.cohort_class[cohort]
        ],
    ]
    cells = np.arange(len(stratum))
    columns = [np.full(len(cells), place) for place in range(len(FIXED))]
    columns += [len(FIXED) + level for level in levels]
    loadings = [np.ones(len(cells)), *structure.covariates[cohort].T, *np.ones_like(levels)]
    places = np.tile(cells, len(columns)), np.concatenate(columns)
    design = coo_array(
        (np.concatenate(loadings), places), (len(cells), len(FIXED) + len(tags))
    ).tocsr()
    totals = (design[:, len(FIXED) :].T * survey.recovered) @ design
    return coo_array(totals * ratio(np.ones(len(tags)), tags, 0.0)[:, None])
