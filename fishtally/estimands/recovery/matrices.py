"""The sparse model matrix of a formula, over every code and stratum."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from fishtally import limits
from fishtally._arrays import Flags, Floats, Ints
from fishtally.errors import InputError
from fishtally.estimands.recovery.formulas import Term, Variable, term_name
from fishtally.results.cells import combinations
from fishtally.surveys.recovery import RecoverySurvey


@dataclass(frozen=True, kw_only=True)
class ModelMatrix:
    """Each term gives each cell one coefficient, with a loading. Both arrays are terms by cells."""

    coefficient: Ints
    loading: Floats
    size: int

    @cached_property
    def sparse(self) -> Any:
        """The matrix of cells by coefficients."""
        term, cell = np.nonzero(self.loading)
        entries = (self.loading[term, cell], (cell, self.coefficient[term, cell]))
        return csr_array(entries, shape=(self.loading.shape[1], self.size))

    def predict(self, coefficients: Floats) -> Floats:
        """Give each cell's linear predictor, for one vector of coefficients or one per row."""
        return (self.sparse @ coefficients.T).T

    def rows(self, cells: Flags) -> "ModelMatrix":
        """Keep some of the cells."""
        return ModelMatrix(
            coefficient=self.coefficient[:, cells], loading=self.loading[:, cells], size=self.size
        )


def term_levels(survey: RecoverySurvey, term: Term) -> tuple[Ints, Floats, list[pd.DataFrame]]:
    """Give each cell's level of a term and its loading; and the levels of codes and of strata."""
    members, loadings, keys = [], [], []
    for table in (survey.codes, survey.strata):
        own = sorted(variable for variable in term if variable.column in table)
        levels, member = combinations(table, [item.column for item in own if not item.transform])
        numbers = [_numbers(table, item) for item in own if item.transform]
        members.append(member)
        loadings.append(np.prod([np.ones(len(table)), *numbers], axis=0))
        keys.append(levels)
    level = members[0][:, None] * len(keys[1]) + members[1]
    return level.ravel(), np.outer(*loadings).ravel(), keys


def level_names(term: Term, keys: Sequence[pd.DataFrame]) -> list[str]:
    """Name each level of a term, in the order of `term_levels`."""
    codes, strata = ([list(map(str, row)) for row in table.to_numpy(object)] for table in keys)
    return [
        f"{term_name(term)}[{', '.join(code + stratum)}]" for code in codes for stratum in strata
    ]


def _numbers(table: pd.DataFrame, variable: Variable) -> Floats:
    values = pd.to_numeric(table[variable.column], errors="coerce").to_numpy(float)
    with np.errstate(all="ignore"):
        values = {"numeric": values, "log": np.log(values), "sqrt": np.sqrt(values)}[
            variable.transform
        ]
    if not np.isfinite(values).all():
        value = table[variable.column][~np.isfinite(values)].iloc[0]
        raise InputError(f"Cannot take {variable} of {value!r}. Correct it, or use it as a factor.")
    return values


def stack(survey: RecoverySurvey, terms: Sequence[Term]) -> ModelMatrix:
    """Give every level of every term a coefficient, whether or not the data can tell them apart."""
    limits.check_size(
        len(terms) * len(survey.recovered),
        limits.NUMBERS // 5,
        "Terms times cells",
        "Use a simpler formula.",
    )
    levels, loadings, _ = zip(*(term_levels(survey, term) for term in terms), strict=True)
    starts = np.cumsum([0, *(level.max() + 1 for level in levels)])
    coefficient = np.array(levels) + starts[:-1, None]
    return ModelMatrix(coefficient=coefficient, loading=np.array(loadings), size=int(starts[-1]))


def highest(terms: Sequence[Term]) -> list[Term]:
    """Add the intercept, and leave out each term whose span lies within another's."""
    every = [frozenset(), *terms]
    return [
        term
        for term in every
        if not any(term < other and not any(v.transform for v in other - term) for other in every)
    ]


def empty_margins(matrix: ModelMatrix, survey: RecoverySurvey) -> Flags:
    """Flag the cells under a coefficient that has observations but no tag: they are fitted as 0."""
    empty = np.zeros(len(survey.recovered), bool)
    for coefficient, loading in zip(matrix.coefficient, matrix.loading, strict=True):
        if (loading == 1).all():
            observed, tags = (
                np.bincount(coefficient, x) for x in (survey.fraction, survey.recovered)
            )
            empty |= ((observed > 0) & (tags == 0))[coefficient]
    return empty


@dataclass(frozen=True, kw_only=True)
class Identified:
    """A model matrix cut down to coefficients that the used cells determine.

    Attributes
    ----------
    kept : array of int
        Those coefficients' places in the whole matrix.
    unknown : array of bool
        The cells whose prediction the used cells do not determine.
    aliased : array of bool
        The whole matrix's coefficients that have no meaning of their own.
    """

    matrix: ModelMatrix
    kept: Ints
    unknown: Flags
    aliased: Flags

    def status(self, zero: Flags) -> Floats:
        """Give 0 for the cells that are fitted as zero, NaN for the unknown ones, and else 1."""
        return np.where(zero, 0.0, np.where(self.unknown, np.nan, 1.0))


def identify(matrix: ModelMatrix, used: Flags) -> Identified:
    """Choose independent columns, by a pivoted Cholesky factorisation."""
    from scipy.linalg import lapack, solve_triangular

    rows = matrix.sparse[used]
    norm = np.sqrt(rows.power(2).sum(axis=0))
    present = np.flatnonzero(norm)
    limits.check_size(
        len(present), limits.COEFFICIENTS, "Coefficients", "Use a simpler formula, or fewer codes."
    )
    unit = rows[:, present] / norm[present]
    factor, pivots, rank, _ = lapack.dpstrf((unit.T @ unit).toarray(), tol=1e-10)
    independent, dependent = present[pivots[:rank] - 1], present[pivots[rank:] - 1]

    # A cell is determined if a generic direction that the used cells cannot see leaves it alone.
    blind = np.random.default_rng(0).uniform(1, 2, matrix.size)
    blind[independent] = -solve_triangular(
        factor[:rank, :rank], factor[:rank, rank:] @ blind[dependent]
    )
    aliased = np.abs(blind) > 1e-6
    blind[present] /= norm[present]
    unknown = np.abs(matrix.sparse @ blind) > 1e-6 * (abs(matrix.sparse) @ np.abs(blind)) + 1e-9

    kept = np.sort(independent)
    place = np.full(matrix.size, -1)
    place[kept] = np.arange(rank)
    coefficient = place[matrix.coefficient]
    reduced = ModelMatrix(
        coefficient=np.maximum(coefficient, 0),
        loading=matrix.loading * (coefficient >= 0),
        size=int(rank),
    )
    return Identified(matrix=reduced, kept=kept, unknown=unknown & ~used, aliased=aliased)


def rank(survey: RecoverySurvey, terms: Sequence[Term]) -> int:
    """Count the coefficients that the observed cells determine, zeros and all."""
    whole = stack(survey, highest(list(dict.fromkeys(terms))))
    return identify(whole, survey.fraction > 0).matrix.size
