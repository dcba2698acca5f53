"""The twin of `model` that the default `fit` samples: the same posterior, far faster.

The log-chance of an empty cell is linear in its mean, so the empty cells add up block by block and
are never listed. The effects are sampled in coordinates that have no ridges.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import sum_by
from fishtally.hierarchical.harvest.cells import non_empty_cells
from fishtally.hierarchical.harvest.coordinates import crossed_effects, slope_shear
from fishtally.hierarchical.harvest.effects import Structure, Terms
from fishtally.hierarchical.harvest.pooled import coordinates, hyperparameters, log_parts
from fishtally.hierarchical.harvest.priors import Priors
from fishtally.surveys.harvest import HarvestSurvey

_FEW = 20


def twin(survey: HarvestSurvey, terms: Terms, priors: Priors) -> pm.Model:
    """Build the twin."""
    structure = terms.structure
    with pm.Model(coords=coordinates(survey, terms), check_bounds=False) as model:
        intercept, slope, log_clumping, sd = hyperparameters(
            terms, priors, slope_shear(survey, structure)
        )
        effect = crossed_effects(survey, structure, terms.effects, sd, intercept, slope)
        stratum_part, cohort_part = log_parts(terms, priors, intercept, slope, effect)
        of_blocks = structure.block_effects.reshape(len(structure.block_effects), -1)
        block = effect[pm.Data("block_effects", of_blocks)].sum(axis=0)
        log_part = pt.concatenate([stratum_part - log_clumping, cohort_part, block])
        pm.Potential("recovered", log_likelihood(survey, structure, log_part, log_clumping))
    return model


def log_likelihood(
    survey: HarvestSurvey, structure: Structure, log_part: Any, log_clumping: Any
) -> Any:
    """Build the log-likelihood of m_ij ~ NegativeBinomial(shape_ij, odds_i), in the open model.

    The odds are lambda phi / b. A cell is empty with chance (1 + odds)^-shape, and holds m tags
    with that chance times shape (shape + 1) ... (shape + m - 1) (odds / (1 + odds))^m / m!.

    `log_part` holds the parts of the log shape: every stratum's, every cohort's, every block's.
    """
    arrays = _blocks(structure) | _tags(survey, structure)
    data = {name: pm.Data(name, value) for name, value in arrays.items()}
    log_odds = data["log_chance"] + log_clumping
    log_miss = pt.softplus(log_odds)

    weighted = pt.exp(log_part[data["member"]]) * pt.concatenate([log_miss, data["detectable"]])
    by_class = data["class_zeros"][data["member_class"]].inc(weighted)
    blocks = by_class[data["block_row"]] * by_class[data["block_column"]]
    all_empty = -pt.sum(blocks * pt.exp(log_part[data["block_part"]]))

    log_shape = sum(log_part[data[f"cell_{name}"]] for name in ("stratum", "cohort", "block"))
    shape = pt.exp(log_shape + data["cell_offset"])
    first_tags = pt.sum(log_part * data["part_cells"])
    # Log-gamma functions would take most of the time, so the first few factors are listed.
    rising, many = shape[data["factor_cell"]] + data["factor_step"], shape[data["many"]]
    beyond = pt.gammaln(many + data["many_tags"]) - pt.gammaln(many + _FEW)
    further_tags = pt.sum(pt.log(rising)) + pt.sum(beyond)
    found = pt.sum(data["stratum_tags"] * (log_odds - log_miss))
    return all_empty + first_tags + further_tags + found + data["constant"]


def _starts(structure: Structure) -> tuple[int, int, int]:
    """Say where the cohorts' parts start, where the blocks' start, and where those end."""
    cohorts = len(structure.stratum_class)
    blocks = cohorts + len(structure.cohort_class)
    return cohorts, blocks, blocks + structure.possible.size


def _blocks(structure: Structure) -> dict[str, Any]:
    """Say how parts add up into classes: strata once, and cohorts once per detection method."""
    cohort_start, block_start, _ = _starts(structure)
    rows, columns = structure.possible.shape
    method, cohort = np.nonzero(
        structure.detectable * np.isin([0, 1], structure.detection)[:, None]
    )
    row, column = np.nonzero(structure.possible)
    cohort_class = rows + method * columns + structure.cohort_class[cohort]
    return {
        "member": np.append(np.arange(cohort_start), cohort_start + cohort),
        "member_class": np.append(structure.stratum_class, cohort_class),
        "detectable": structure.detectable[method, cohort],
        "class_zeros": np.zeros(rows + 2 * columns),
        "block_row": row,
        "block_column": rows + structure.detection[row] * columns + column,
        "block_part": block_start + row * columns + column,
    }


def _tags(survey: HarvestSurvey, structure: Structure) -> dict[str, Any]:
    """Reduce the non-empty cells to counts by part, and list those with several tags."""
    from scipy.special import gammaln

    cohort_start, block_start, end = _starts(structure)
    stratum, cohort, tags = non_empty_cells(survey)
    row = structure.stratum_class[stratum]
    block = row * structure.possible.shape[1] + structure.cohort_class[cohort]
    parts = {"stratum": stratum, "cohort": cohort_start + cohort, "block": block_start + block}
    offset = np.log(structure.detectable[structure.detection[row], cohort])
    cells, several = parts | {"offset": offset}, tags[tags > 1]
    step, cell = np.nonzero(np.arange(1, _FEW)[:, None] < several)
    return {f"cell_{name}": values[tags > 1] for name, values in cells.items()} | {
        "factor_cell": cell,
        "factor_step": step + 1.0,
        "many": np.flatnonzero(several > _FEW),
        "many_tags": several[several > _FEW],
        "log_chance": np.log(survey.recovery_chance),
        "part_cells": np.bincount(np.concatenate([*parts.values()]), minlength=end).astype(float),
        "stratum_tags": sum_by(tags, stratum, cohort_start),
        "constant": np.sum(offset - gammaln(tags + 1)),
    }
