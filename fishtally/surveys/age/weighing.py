"""The mean weight of a catch's fish, which turns its weight into their number."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.errors import InputError, counted, fold, listing
from fishtally.surveys import numerals
from fishtally.surveys.age import units
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import BLANK

WEIGHT = "weight"
_FEWEST = 3  # Weighed fish that may stand for others.
_FOR_A_SLOPE = 10  # With fewer, or with nearly one length, weight goes as the cube of length.
_ROUNDS = 8


@dataclass(frozen=True, kw_only=True)
class Rows:
    """Rows of fish: each one's stratum, count, length, weight (or NaN), and raising factor."""

    stratum: Ints
    fish: Floats
    length: Floats
    weight: Floats
    raising: Floats

    def of(self, chosen: np.ndarray) -> "Rows":
        """Take some of the rows."""
        return Rows(**{name: values[chosen] for name, values in vars(self).items()})


@dataclass(frozen=True, kw_only=True)
class Weighing:
    """Each stratum's mean weight, and what one fish of each row does to it.

    A fish's *excess* is the weight that it adds to the raised sample, in mean fish, less the fish
    that it adds. For a weighed fish, that includes its pull on the weights of those that were not.
    So the excesses of a stratum add up to 0, and their scatter is the error of its mean.

    Attributes
    ----------
    mean : array
    measured, aged : array
        The excesses.
    apart : array
        The pull of the aged fish, where a separate lengths table has no weights to carry it.
    """

    mean: Floats
    measured: Floats
    aged: Floats
    apart: Floats

    @classmethod
    def of(cls, measured: Rows, aged: Rows, names: Sequence[str]) -> "Weighing":
        """Give the measured fish that were not weighed the weight of their length."""
        own, pulls = expected_weights(measured, aged, names)
        carried = bool(np.isfinite(measured.weight).any())
        raised = measured.fish * measured.raising
        total = sum_by(raised * own[0], measured.stratum, len(names))
        mean = total / sum_by(raised, measured.stratum, len(names))
        excess = [
            (rows.raising * weight + pull) / mean[rows.stratum] - rows.raising
            for rows, weight, pull in zip((measured, aged), own, pulls, strict=True)
        ]
        apart = pulls[1] / mean[aged.stratum] * (not carried)
        return cls(mean=mean, measured=excess[0], aged=excess[1], apart=apart)


def expected_weights(
    measured: Rows, aged: Rows, names: Sequence[str]
) -> tuple[list[Floats], list[Floats]]:
    """Give the weights of the measured and the aged fish, and their pulls on the raised total.

    Each stratum has its curve, W = a L^b, fitted as a gamma regression, whose mean needs no
    correction for a logarithm.
    """
    source = measured if np.isfinite(measured.weight).any() else aged
    own = [measured.weight.copy(), aged.weight.copy() + (0 if source is measured else np.nan)]
    pulls: list[Floats] = [np.zeros(len(rows.fish)) for rows in (measured, aged)]
    for place, name in enumerate(names):
        weighed = source.of((source.stratum == place) & np.isfinite(source.weight))
        others = measured.of((measured.stratum == place) & np.isnan(measured.weight))
        if weighed.fish.sum() < (_FEWEST if len(others.fish) else 1e-9):
            raise InputError(
                f"Only {counted(weighed.fish.sum(), 'fish', 'fish')} of {name!r} had a weight, so "
                "its catch cannot be turned into fish. Add weights, or join it to a like stratum."
            )
        if not len(others.fish) and np.isfinite(own[1][aged.stratum == place]).all():
            continue
        curve = _Curve.fitted(weighed)
        lever = (others.fish * others.raising * curve(others.length)) @ curve.terms(others.length)
        lever = np.linalg.solve(curve.information(weighed), lever)
        for rows, weight, pull in zip((measured, aged), own, pulls, strict=True):
            here = rows.stratum == place
            length, fitted = rows.length[here], curve(rows.length[here])
            pull[here] = curve.terms(length) @ lever * np.nan_to_num(rows.weight[here] / fitted - 1)
            weight[here] = np.where(np.isnan(weight[here]), fitted, weight[here])
    return own, pulls


@dataclass(frozen=True)
class _Curve:
    """log W, less three times log L, as a constant or as a line in log L about its `centre`."""

    centre: float
    coefficients: Floats

    @classmethod
    def fitted(cls, rows: Rows) -> "_Curve":
        logs = np.log(rows.length)
        centre = np.average(logs, weights=rows.fish)
        spread = np.average((logs - centre) ** 2, weights=rows.fish) ** 0.5
        sloped = rows.fish.sum() >= _FOR_A_SLOPE and spread > 0.05
        curve = cls(float(centre), np.zeros(2 if sloped else 1))
        for step in range(_ROUNDS):  # Least squares on the logs, and then Fisher's scoring.
            over = rows.weight / curve(rows.length)
            score = rows.fish * (over - 1 if step else np.log(over)) @ curve.terms(rows.length)
            change = np.linalg.solve(curve.information(rows), score)
            curve = cls(curve.centre, curve.coefficients + change)
        return curve

    def terms(self, length: Floats) -> Floats:
        return (np.log(length) - self.centre)[:, None] ** np.arange(len(self.coefficients))

    def information(self, rows: Rows) -> Floats:
        return self.terms(rows.length).T * rows.fish @ self.terms(rows.length)

    def __call__(self, length: Floats) -> Floats:
        return length**3 * np.exp(self.terms(length) @ self.coefficients)


def weights_in(table: pd.DataFrame, column: str = WEIGHT) -> Floats:
    """Read a label as sizes, with NaN for a blank or for a code such as -9 or 0."""
    if column not in table:
        return np.full(len(table), np.nan)
    if pd.api.types.is_numeric_dtype(table[column]):
        return table[column].to_numpy(float)
    values = numerals.from_labels(table[column].fillna(BLANK).tolist(), f"The column {column!r}")
    return np.where(values > 0, values, np.nan)


def with_weights(
    tables: Sequence[pd.DataFrame], checks: Sequence[Checker]
) -> tuple[list[pd.DataFrame], str]:
    """Call the fish's weights `WEIGHT` in each table, and check them. Also give their header."""
    found, headers = [], []
    for table, check in zip(tables, checks, strict=True):
        named = [name for name in table if units.FISH_WEIGHT.fullmatch(fold(name))]
        named = [name for name in named if fold(name) == WEIGHT] or named
        if len(named) > 1:
            raise InputError(
                f"{check.source}: {listing(named)} could each be the weight of a fish. Name the "
                "one that matches the catch, with --column weight=HEADER."
            )
        if named:
            _refuse_unreadable(table, check, named[0])
            _refuse_implausible(table, check, named[0])
            headers.append(units.header_of(check.frame, named[0]))
        found.append(table.rename(columns=dict.fromkeys(named, WEIGHT)))
    if not headers:
        raise InputError(
            f"The catch is a weight, but {checks[0].source} has no weights of fish to turn it into "
            "numbers. Add a column 'weight', or pass --column weight=HEADER."
        )
    if units.conversion(headers[0], headers[-1]) != 1:
        raise InputError(f"The fish's weights are in {listing(headers)}. Give them in one unit.")
    return found, headers[0]


def _refuse_unreadable(table: pd.DataFrame, check: Checker, column: str) -> None:
    """Refuse a weight such as ``2.1 kg``, which would pass for a fish that was not weighed."""
    if pd.api.types.is_numeric_dtype(table[column]):
        return
    texts = table[column].fillna(BLANK)
    numbers = numerals.from_labels(texts.tolist(), f"The column {column!r}")
    unread = np.isnan(numbers) & ~texts.str.lower().isin({BLANK, *numerals.MISSING_NUMBERS})
    problem = "is not a number. Enter digits only; or for unknown, pass --missing weight=CODE."
    check.refuse(np.isin(np.arange(len(check)), table.index[unread]), column, problem)
    check.finish()


def _refuse_implausible(table: pd.DataFrame, check: Checker, column: str) -> None:
    """Refuse weights that are far from those of their length, or that are of whole rows."""
    weight, (length, fish) = weights_in(table, column), table[["length", "fish"]].to_numpy().T
    if not (has := np.isfinite(weight) & (length > 0)).any():
        return
    condition = np.log(weight[has] / length[has] ** 3)
    if np.std(condition - np.log(fish[has])) < 0.7 * np.std(condition) > 0.2:
        raise InputError(
            f"{check.source}: {column!r} grows with the number of fish in a row, so it seems to be "
            "their total. Give the weight of one fish."
        )
    odd = table.index[has][np.abs(condition - np.median(condition)) > np.log(8)]
    problem = "is far from the other weights at such a length. Correct it, or leave it blank."
    check.refuse(np.isin(np.arange(len(check)), odd), column, problem)
    check.finish()


def mean_by_cluster(
    weights: Sequence[Floats], fish: Sequence[Floats], cluster: list[Ints]
) -> Floats:
    """Average the weights of each cluster's measured fish, or its aged ones if it has no others."""
    size = max(int(rows.max()) for rows in cluster) + 1
    measured, aged = (
        ratio(sum_by(weight * count, rows, size), sum_by(count, rows, size), np.nan)
        for weight, count, rows in zip(weights, fish, cluster, strict=True)
    )
    return np.where(np.isnan(measured), aged, measured)
