"""The likelihood of every cell, at the cost of the cells with several tags and the blocks."""

import math
from typing import Any

import numpy as np

from fishtally._arrays import Floats, Ints, sum_by
from fishtally.hierarchical.harvest.effects import FIXED, Structure
from fishtally.surveys.harvest import HarvestSurvey

_FEW = 5


def non_empty_cells(survey: HarvestSurvey) -> tuple[Ints, Ints, Floats]:
    """Give each non-empty cell's stratum, cohort and tags, whatever labels single tags have."""
    cohorts = len(survey.cohorts)
    cells, member = np.unique(
        survey.cell_stratum * cohorts + survey.cell_cohort, return_inverse=True
    )
    return cells // cohorts, cells % cohorts, sum_by(survey.recovered, member, len(cells))


def log_likelihood(
    survey: HarvestSurvey, structure: Structure, coefficients: Any, log_clumping: Any
) -> Any:
    """Build the log-likelihood of m_ij ~ NegativeBinomial(shape_ij, odds_i), in the open model.

    The odds are lambda phi / b. A cell is empty with chance (1 + odds)^-shape, and holds m tags
    with that chance times shape (shape + 1) ... (shape + m - 1) (odds / (1 + odds))^m / m!.

    `coefficients` holds the intercept, the two slopes and the effects. They give one vector of
    log parts: every stratum's, then every cohort's, then every block's.
    """
    from fishtally._compat import pm, pt

    arrays = _parts(structure) | _blocks(structure) | _tags(survey, structure)
    data = {name: pm.Data(name, value) for name, value in arrays.items()}
    log_part = data["offset"][data["part"]].inc(coefficients[data["coefficient"]] * data["loading"])
    log_odds = data["log_chance"] + log_clumping
    log_miss = pt.softplus(log_odds)

    weighted = pt.exp(log_part[data["member"]]) * pt.concatenate([log_miss, data["detectable"]])
    by_class = data["class_zeros"][data["member_class"]].inc(weighted)
    blocks = by_class[data["block_row"]] * by_class[data["block_column"]]
    all_empty = -pt.sum(blocks * pt.exp(log_part[data["block_part"]]))

    log_shape = sum(log_part[data[f"cell_{name}"]] for name in ("stratum", "cohort", "block"))
    shape = pt.exp(log_shape + data["cell_offset"])
    first_tags = pt.sum(log_part * data["part_cells"])
    tags, many = data["cell_tags"], data["many"]
    # Log-gamma functions would take most of the time, so the first few factors are multiplied out.
    rising = math.prod(pt.switch(tags > k, shape + k, 1.0) for k in range(1, _FEW))
    beyond = pt.gammaln(shape[many] + tags[many]) - pt.gammaln(shape[many] + _FEW)
    further_tags = pt.sum(pt.log(rising)) + pt.sum(beyond)
    found = pt.sum(data["stratum_tags"] * (log_odds - log_miss))
    return all_empty + first_tags + further_tags + found + data["constant"]


def _starts(structure: Structure) -> tuple[int, int, int]:
    """Say where the cohorts' parts start, where the blocks' start, and where those end."""
    cohorts = len(structure.stratum_class)
    blocks = cohorts + len(structure.cohort_class)
    return cohorts, blocks, blocks + structure.possible.size


def _parts(structure: Structure) -> dict[str, Any]:
    """List the entries of the sparse matrix that takes coefficients to log parts."""
    cohort_start, block_start, end = _starts(structure)
    strata, cohorts, blocks = np.split(np.arange(end), [cohort_start, block_start])
    entries: list[tuple[Any, Any, Any]] = [(strata, 0, 1.0)]
    entries += [(cohorts, 1 + slope, structure.covariates[:, slope]) for slope in range(2)]
    for parts, terms in (
        (strata, structure.stratum_effects),
        (cohorts, structure.cohort_effects),
        (blocks, structure.block_effects),
    ):
        entries += [(parts, len(FIXED) + effects.ravel(), 1.0) for effects in terms]
    columns = zip(*(np.broadcast_arrays(*entry) for entry in entries), strict=True)
    part, coefficient, loading = map(np.concatenate, columns)
    offset = np.pad(structure.stratum_offset, (0, end - cohort_start))
    return {"part": part, "coefficient": coefficient, "loading": loading, "offset": offset}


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
    cells = parts | {"offset": offset, "tags": tags}
    return {f"cell_{name}": values[tags > 1] for name, values in cells.items()} | {
        "many": np.flatnonzero(tags[tags > 1] > _FEW),
        "log_chance": np.log(survey.recovery_chance),
        "part_cells": np.bincount(np.concatenate([*parts.values()]), minlength=end).astype(float),
        "stratum_tags": sum_by(tags, stratum, cohort_start),
        "constant": np.sum(offset - gammaln(tags + 1)),
    }
