"""Which coefficients make up the log recovery rate of each code in each stratum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Flags, Floats, Ints
from fishtally.errors import InputError, choose
from fishtally.estimands.recovery import matrices
from fishtally.estimands.recovery.formulas import Term, Variable, parse, term_name
from fishtally.estimands.recovery.layout import COUNTING
from fishtally.hierarchical.covariates import Covariates
from fishtally.results.cells import By
from fishtally.surveys.recovery import RecoverySurvey

_ALWAYS = [("stratum",), ("code",), ("group", "stratum")]
_MOST_CELLS = 30_000


def check_request(survey: RecoverySurvey, likelihood: str) -> str:
    """Refuse a likelihood that has no posterior, and a table that NUTS would take hours over."""
    remedy = "Choose fewer tag codes, add codes up with aggregate, or use closed-form."
    limits.check_size(len(survey.recoveries), _MOST_CELLS, "Codes times strata for NUTS", remedy)
    return choose(likelihood, COUNTING, "posterior for the likelihood")


def check_room(survey: RecoverySurvey, draws: int) -> None:
    """Refuse, before any sampling, a trace that would not fit in memory."""
    limits.check_draws(draws, max(4 * len(survey.cell), 2 * len(survey.recovered)))


@dataclass(frozen=True)
class FixedEffects:
    """A formula's identified coefficients, their names, and the cells that are fitted as zero."""

    identified: matrices.Identified
    names: list[str]
    zero: Flags

    @property
    def status(self) -> Floats:
        """0 for the cells that are fitted as zero, NaN for the unknown ones, and else 1."""
        return self.identified.status(self.zero)

    @classmethod
    def of(cls, survey: RecoverySurvey, given: Sequence[Term]) -> "FixedEffects":
        """Lay out a formula. A coefficient with no tags is, in the limit, minus infinity."""
        terms = matrices.highest(given)
        whole = matrices.stack(survey, terms)
        zero = matrices.empty_margins(whole, survey)
        identified = matrices.identify(whole, (survey.fraction > 0) & ~zero)
        names = [
            name
            for term in terms
            for name in matrices.level_names(term, matrices.term_levels(survey, term)[2])
        ]
        return cls(identified, [names[place] for place in identified.kept], zero)


@dataclass(frozen=True, kw_only=True)
class MixedEffects:
    """The model's matrix, whose first coefficient is the intercept, and its other coefficients.

    `term` gives each of those its place in `random`, or -1 if it is a fixed effect.
    """

    matrix: matrices.ModelMatrix
    names: list[str]
    term: Ints
    random: list[str]
    covariates: Covariates

    @property
    def fixed(self) -> int:
        """The number of fixed effects, which come before the random ones."""
        return int((self.term < 0).sum())

    @classmethod
    def of(
        cls, survey: RecoverySurvey, formula: str | None, covariates: By = None
    ) -> "MixedEffects":
        """Sort a formula's terms into fixed and random ones, and add the model's own."""
        given = parse(formula, survey)
        columns = Covariates.of(covariates, codes=survey.codes, strata=survey.strata)
        for name in columns.names:
            if frozenset([Variable(name, "numeric")]) in given:
                raise InputError(
                    f"The formula has numeric({name}), and {name!r} is a covariate too. Keep one."
                )
        # Fixed effects for a covariate's own levels would leave nothing to tell its slope by.
        lines = [frozenset([Variable(name)]) for name in columns.names]
        fixed = [term for term in given if _is_fixed(survey, term) and term not in lines]
        own = [frozenset(map(Variable, columns)) for columns in _ALWAYS]
        terms: list[Term] = []
        seen = {np.zeros(len(survey.recovered), np.intp).tobytes()}
        for term in dict.fromkeys([*fixed, *own, *given]):
            level, loading, _ = matrices.term_levels(survey, term)
            # Two terms that divide the cells alike, such as area:week and stratum, are one.
            partition = (
                pd.factorize(level)[0].tobytes() if (loading == 1).all() else repr(term).encode()
            )
            if partition not in seen or (term == own[0] and len(survey.strata) == 1):
                seen.add(partition)
                terms.append(term)
        random = [term for term in terms if term not in fixed]
        names = [
            matrices.level_names(term, matrices.term_levels(survey, term)[2]) for term in terms
        ]
        places = [random.index(term) if term in random else -1 for term in terms]
        return cls(
            matrix=_standardised(matrices.stack(survey, [frozenset(), *terms]), terms),
            names=[name for levels in names for name in levels],
            term=np.repeat(places, [len(levels) for levels in names]),
            random=[term_name(term) for term in random],
            covariates=columns,
        )


def _is_fixed(survey: RecoverySurvey, term: Term) -> bool:
    """Say whether a term is a covariate, or a factor of the releases other than the code."""
    if any(variable.transform for variable in term):
        return True
    return all(item.column in survey.codes and item.column != "code" for item in term)


def _standardised(matrix: matrices.ModelMatrix, terms: list[Term]) -> matrices.ModelMatrix:
    """Centre and scale covariates, so that one prior suits them in any unit."""
    loading = matrix.loading.copy()
    for row, term in zip(loading[1:], terms, strict=True):
        if any(variable.transform for variable in term):
            row[:] = (row - row.mean()) / (row.std() or 1)
    return replace(matrix, loading=loading)
