"""What the default `fit` samples for a large survey: the posterior of `model`, far faster.

The log-chance of an empty cell is linear in its mean, so the empty cells add up block by block and
are never listed. The effects are sampled in coordinates that have no ridges.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from scipy.special import gammaln

from fishtally._arrays import Floats, Ints, sum_by
from fishtally.hierarchical.harvest.coordinates import crossed_effects
from fishtally.hierarchical.harvest.effects import Effects
from fishtally.hierarchical.harvest.observation import known_quantities, recovery_chance
from fishtally.hierarchical.harvest.pooled import estimation_errors, hyperparameters, log_parts
from fishtally.hierarchical.harvest.priors import Priors
from fishtally.hierarchical.transforms import Tapered
from fishtally.surveys.harvest import HarvestSurvey

_FEW = 20


def stand_in(survey: HarvestSurvey, effects: Effects, priors: Priors) -> pm.Model:
    """Build a model with the priors of `model`, and its likelihood as a potential."""
    with pm.Model(coords=effects.coords, check_bounds=False, model=None) as model:
        known = known_quantities(survey)
        estimation_errors(survey)
        recovery_chance(survey, known)
        intercept, slope, log_clumping, sd = hyperparameters(priors, default_transform=Tapered())
        pm.Deterministic("overdispersion", pt.exp(log_clumping))
        effect, sampled = crossed_effects(survey, effects, sd, intercept, slope)
        log_parts(effects, priors, known["catch"], intercept, slope, effect)
        total = log_likelihood(survey, effects, by_stratum=False)
        pm.Potential("recovered", graph_replace(total, {effect: sampled}))
    return model


def log_likelihood(survey: HarvestSurvey, effects: Effects, by_stratum: bool = True) -> Any:
    """Give the log-likelihood of the open model's tags, for each stratum or for them all.

    m_ij is NegativeBinomial(shape_ij, odds_i), with odds of lambda phi / b. A cell is empty with
    chance (1 + odds)^-shape, and holds m tags with that chance times
    shape (shape + 1) ... (shape + m - 1) (odds / (1 + odds))^m / m!.
    """
    model, blocks = pm.modelcontext(None), effects.blocks
    rows, columns = blocks.possible.shape
    log_odds = pt.log(model["recovery_chance"]) + model["log_clumping"]
    log_miss = pt.log1p(pt.exp(log_odds))
    # The log of a cell's shape is the sum of its stratum's, its cohort's and its block's part.
    parts = (
        model["stratum_part"] - model["log_clumping"],
        model["cohort_part"],
        model["effect"][effects.of_blocks.reshape(-1, rows * columns)].sum(axis=0),
    )

    used = np.isin(range(len(blocks.fraction)), blocks.detection)
    method, member = np.nonzero(blocks.detectable * used[:, None])
    by_column = pt.zeros(len(used) * columns)[method * columns + blocks.cohort_class[member]]
    by_column = by_column.inc(pt.exp(parts[1])[member] * blocks.detectable[method, member])
    row, column = np.nonzero(blocks.possible)
    in_block = pt.exp(parts[2][row * columns + column])
    by_row = pt.zeros(rows)[row].inc(by_column[blocks.detection[row] * columns + column] * in_block)
    terms = -pt.exp(parts[0]) * by_row[blocks.stratum_class] * log_miss

    stratum, cohort, tags = _non_empty_cells(survey)
    of_cell, strata = blocks.stratum_class[stratum], len(survey.strata)
    places = stratum, cohort, of_cell * columns + blocks.cohort_class[cohort]
    offset = np.log(blocks.detectable[blocks.detection[of_cell], cohort])
    terms += sum_by(tags, stratum, strata) * (log_odds - log_miss)
    terms += sum_by(offset - gammaln(tags + 1), stratum, strata)

    several = tags > 1
    shape = pt.exp(sum(x[i[several]] for x, i in zip(parts, places, strict=True)) + offset[several])
    # Log-gamma functions would take most of the time, so the first few factors are listed.
    step, cell = np.nonzero(np.arange(1, _FEW)[:, None] < tags[several])
    many = np.flatnonzero(tags[several] > _FEW)
    factors = pt.log(shape[cell] + (step + 1.0))
    beyond = pt.gammaln(shape[many] + tags[several][many]) - pt.gammaln(shape[many] + _FEW)
    if by_stratum:
        terms = terms[stratum].inc(sum(x[i] for x, i in zip(parts, places, strict=True)))
        return terms[stratum[several][cell]].inc(factors)[stratum[several][many]].inc(beyond)
    sizes = strata, len(survey.cohorts), rows * columns
    counts = (np.bincount(i, minlength=size) for i, size in zip(places, sizes, strict=True))
    first = sum(pt.sum(x * count) for x, count in zip(parts, counts, strict=True))
    return terms.sum() + first + factors.sum() + beyond.sum()


def _non_empty_cells(survey: HarvestSurvey) -> tuple[Ints, Ints, Floats]:
    """Give each non-empty cell's stratum, cohort and tags, whatever labels single tags have."""
    cohorts = len(survey.cohorts)
    cells, member = np.unique(
        survey.cell_stratum * cohorts + survey.cell_cohort, return_inverse=True
    )
    return cells // cohorts, cells % cohorts, sum_by(survey.recovered, member, len(cells))
