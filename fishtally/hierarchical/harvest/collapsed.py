"""The twin of `model` that the default `fit` samples: the same posterior, far faster.

The log-chance of an empty cell is linear in its mean, so the empty cells add up block by block and
are never listed. The effects are sampled in coordinates that have no ridges.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from fishtally._arrays import sum_by
from fishtally.hierarchical.harvest.cells import non_empty_cells
from fishtally.hierarchical.harvest.coordinates import crossed_effects, slope_shear
from fishtally.hierarchical.harvest.effects import Structure, Terms
from fishtally.hierarchical.harvest.pooled import coordinates, hyperparameters, log_parts
from fishtally.hierarchical.harvest.priors import Priors
from fishtally.hierarchical.transforms import Tapered
from fishtally.surveys.harvest import HarvestSurvey

_FEW = 20


def twin(survey: HarvestSurvey, terms: Terms, priors: Priors) -> pm.Model:
    """Build the twin."""
    structure = terms.structure
    with pm.Model(coords=coordinates(survey, terms), check_bounds=False) as model:
        intercept, slope, log_clumping, sd = hyperparameters(
            terms, priors, slope_shear(survey, structure), default_transform=Tapered()
        )
        effect, sampled = crossed_effects(survey, structure, terms.effects, sd, intercept, slope)
        stratum_part, cohort_part = log_parts(terms, priors, intercept, slope, effect)
        of_blocks = structure.block_effects.reshape(len(structure.block_effects), -1)
        block = effect[pm.Data("block_effects", of_blocks)].sum(axis=0)
        parts = {"stratum": stratum_part - log_clumping, "cohort": cohort_part, "block": block}
        parts = dict(zip(parts, graph_replace([*parts.values()], {effect: sampled}), strict=True))
        pm.Potential("recovered", log_likelihood(survey, structure, parts, log_clumping))
    return model


def log_likelihood(
    survey: HarvestSurvey, structure: Structure, parts: dict[str, Any], log_clumping: Any
) -> Any:
    """Build the log-likelihood of m_ij ~ NegativeBinomial(shape_ij, odds_i), in the open model.

    The odds are lambda phi / b. A cell is empty with chance (1 + odds)^-shape, and holds m tags
    with that chance times shape (shape + 1) ... (shape + m - 1) (odds / (1 + odds))^m / m!.

    The log shape is the sum of three `parts`: the stratum's, the cohort's and the block's.
    """
    arrays = _blocks(structure) | _tags(survey, structure)
    data = {name: pm.Data(name, value) for name, value in arrays.items()}
    log_miss = pt.log1p(data["chance"] * pt.exp(log_clumping))

    strata, cohorts, blocks = map(pt.exp, parts.values())
    rows, columns = structure.possible.shape
    by_row = pt.zeros(rows)[data["stratum_class"]].inc(strata * log_miss)
    by_column = pt.zeros(len(structure.fraction) * columns)[data["member_column"]]
    by_column = by_column.inc(cohorts[data["member"]] * data["detectable"])
    all_empty = -pt.sum(
        by_row[data["block_row"]] * by_column[data["block_column"]] * blocks[data["possible"]]
    )

    log_shape = sum(part[data[f"cell_{name}"]] for name, part in parts.items())
    shape = pt.exp(log_shape + data["cell_offset"])
    first_tags = sum(pt.sum(part * data[f"{name}_cells"]) for name, part in parts.items())
    # Log-gamma functions would take most of the time, so the first few factors are listed.
    rising, many = shape[data["factor_cell"]] + data["factor_step"], shape[data["many"]]
    beyond = pt.gammaln(many + data["many_tags"]) - pt.gammaln(many + _FEW)
    further_tags = pt.sum(pt.log(rising)) + pt.sum(beyond)
    found = data["stratum_tags"].sum() * log_clumping - pt.sum(data["stratum_tags"] * log_miss)
    return all_empty + first_tags + further_tags + found + data["constant"]


def _blocks(structure: Structure) -> dict[str, Any]:
    """Say how parts add up into classes: strata once, and cohorts once per regime."""
    columns = structure.possible.shape[1]
    method, cohort = np.nonzero(
        structure.detectable * np.isin(range(len(structure.fraction)), structure.detection)[:, None]
    )
    row, column = np.nonzero(structure.possible)
    return {
        "stratum_class": structure.stratum_class,
        "member": cohort,
        "member_column": method * columns + structure.cohort_class[cohort],
        "detectable": structure.detectable[method, cohort],
        "block_row": row,
        "block_column": structure.detection[row] * columns + column,
        "possible": row * columns + column,
    }


def _tags(survey: HarvestSurvey, structure: Structure) -> dict[str, Any]:
    """Reduce the non-empty cells to counts by part, and list those with several tags."""
    from scipy.special import gammaln

    stratum, cohort, tags = non_empty_cells(survey)
    row, chance = structure.stratum_class[stratum], survey.recovery_chance
    block = row * structure.possible.shape[1] + structure.cohort_class[cohort]
    offset = np.log(structure.detectable[structure.detection[row], cohort])
    cells = {"stratum": stratum, "cohort": cohort, "block": block, "offset": offset}
    sizes = {
        "stratum": len(chance),
        "cohort": len(survey.cohorts),
        "block": structure.possible.size,
    }
    several = tags[tags > 1]
    step, cell = np.nonzero(np.arange(1, _FEW)[:, None] < several)
    return {
        **{f"cell_{name}": values[tags > 1] for name, values in cells.items()},
        **{f"{name}_cells": np.bincount(cells[name], minlength=n) for name, n in sizes.items()},
        "factor_cell": cell,
        "factor_step": step + 1.0,
        "many": np.flatnonzero(several > _FEW),
        "many_tags": several[several > _FEW],
        "chance": chance,
        "stratum_tags": sum_by(tags, stratum, len(chance)),
        "constant": np.sum(offset + tags * np.log(chance[stratum]) - gammaln(tags + 1)),
    }
