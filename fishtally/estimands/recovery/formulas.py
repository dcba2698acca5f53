"""Read a model formula. It is checked word by word, and none of it is ever run."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fishtally.errors import InputError, did_you_mean, fold
from fishtally.surveys.recovery import RecoverySurvey
from fishtally.surveys.recovery.strata import varies

TRANSFORMS = ("C", "numeric", "log", "sqrt")

_NAME = r"`[^`]+`|[^\W\d]\w*"
_WORD = re.compile(
    rf"\s*(?:(?P<call>\w+)\s*\(\s*(?P<argument>{_NAME})\s*\)|(?P<name>{_NAME})"
    r"|(?P<power>(?:\^|\*\*)\s*[2-4](?!\d))|(?P<sign>[-+*:/()]|1(?![\d.])))"
)
_MOST_VARIABLES, _MOST_WORDS = 8, 100


@dataclass(frozen=True, order=True)
class Variable:
    """A column in a formula: a factor, unless it has a transform that makes it a number."""

    column: str
    transform: str = ""

    def __str__(self) -> str:
        name = self.column if self.column.isidentifier() else f"`{self.column}`"
        return f"{self.transform}({name})" if self.transform else name


Term = frozenset[Variable]


def term_name(term: Term) -> str:
    """Write a term as it would stand in a formula."""
    return ":".join(map(str, sorted(term))) or "1"


def written(terms: Sequence[Term]) -> str:
    """Write terms as a formula."""
    return " + ".join(map(term_name, terms)) or "1"


def _default(survey: RecoverySurvey) -> list[Term]:
    """Take the codes to be mixed, but for what is known to keep them apart."""
    codes, strata = survey.codes, survey.strata
    apart = []
    # Each group goes home to its own river.
    if "fishery_type" in strata and (strata["fishery_type"] == "escapement").any():
        apart += ["group"] * (codes["group"].nunique() > 1)
    # Each brood is caught in its own years.
    if "brood_year" in codes and codes["brood_year"].nunique() > 1:
        if (codes["group"] == codes["brood_year"]).all():
            apart = ["group"]
        elif "year" in strata and strata["year"].nunique() > 1:
            apart.append("brood_year")
    terms = [("stratum",), ("group",), *[(*apart,), ("stratum", *apart)] * bool(apart)]
    return list(dict.fromkeys(frozenset(map(Variable, term)) for term in terms))


def parse(formula: str | None, survey: RecoverySurvey) -> list[Term]:
    """List a formula's terms, without the intercept, which every model has."""
    if formula is None:
        return _default(survey)
    if not isinstance(formula, str):
        raise _refusal(formula, "it is not text")
    text = re.sub(r"^\s*(recovered\s*)?~", "", formula).rstrip()
    variables: dict[Variable, str] = {}
    words, place = [], 0
    while place < len(text):
        if not (word := _WORD.match(text, place)):
            raise _refusal(formula, f"{text[place:].strip()[:20]!r} is not allowed")
        place = word.end()
        if name := word["argument"] or word["name"]:
            variable = _variable(formula, name.strip("`"), word["call"] or "C", survey)
            words.append(variables.setdefault(variable, f"v{len(variables)}"))
        else:
            words.append(word[0].strip())
    powers = sum(word.startswith(("^", "**")) for word in words)
    if not words or len(variables) > _MOST_VARIABLES or len(words) > _MOST_WORDS or powers > 1:
        raise _refusal(
            formula, f"it must have 1 to {_MOST_VARIABLES} columns, and one power at most"
        )
    return _expand(formula, " ".join(words), {alias: item for item, alias in variables.items()})


def unmixed(survey: RecoverySurvey, labels: Sequence[str] = ()) -> str:
    """Write a formula in which groups, broods and `labels` each have their own rate by stratum."""
    mixed = _default(survey)
    apart = {variable.column for term in mixed for variable in term} | set(labels)
    crossed = [name for name in survey.codes if name in apart]
    return "*".join(str(Variable(name)) for name in ["stratum", *crossed])


def with_factors(survey: RecoverySurvey, labels: Sequence[str]) -> str:
    """Write the formula of mixed codes, with a term for each of the `labels` that it lacks."""
    terms = _default(survey)
    lacking = [name for name in labels if name in unmodelled(survey, terms)]
    return written(terms + [frozenset([Variable(name)]) for name in lacking])


def unmodelled(survey: RecoverySurvey, terms: Sequence[Term]) -> tuple[str, ...]:
    """List the labels whose levels no term of a formula tells apart."""
    missing: list[str] = []
    for table in (survey.codes, survey.strata):
        factors = [
            [v.column for v in term if v.column in table and not v.transform]
            for term in [frozenset(), *terms]
        ]
        named = {variable.column for term in terms for variable in term}
        missing += [
            name
            for name in table.columns.difference(["released", *named])
            if all(varies(table, name, columns).any() for columns in factors)
        ]
    return tuple(missing)


def _variable(formula: str, name: str, transform: str, survey: RecoverySurvey) -> Variable:
    if transform not in TRANSFORMS:
        raise _refusal(formula, f"{transform!r} is not a known transform")
    known = {fold(label): label for label in [*survey.labels, "released"]}
    if fold(name) not in known:
        raise InputError(
            f"The formula {formula!r} names {name!r}, which is not a column."
            f"{did_you_mean(name, known.values())} The columns are: {', '.join(known.values())}."
        )
    return Variable(known[fold(name)], "" if transform == "C" else transform)


def _expand(formula: str, aliased: str, variables: dict[str, Variable]) -> list[Term]:
    """Have formulaic multiply the operators out. It sees only our own aliases."""
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    if re.search(r"(v\d+|1|\)) (v\d+|1|\()|- 1", aliased):
        raise _refusal(formula, "it lacks an operator, calls something, or drops the intercept")
    try:
        terms = [[factor.expr for factor in term.factors] for term in Formula(aliased)]
    except (FormulaicError, ValueError, TypeError) as error:
        raise _refusal(formula, "its operators or brackets do not fit together") from error
    expanded = [frozenset(variables[alias] for alias in term if alias != "1") for term in terms]
    return [term for term in dict.fromkeys(expanded) if term]


def _refusal(formula: object, reason: str) -> InputError:
    return InputError(
        f"Cannot use the formula {formula!r}: {reason}. Use column names (in backticks if they "
        f"have spaces), + - * : / ^2 and brackets, and {', '.join(f'{t}()' for t in TRANSFORMS)} "
        'of one column, as in "area*week + group".'
    )
