"""Age compositions as the rows of a Stock Synthesis 3.30 data file."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.designs import estimate as estimate_again
from fishtally.errors import InputError, fold, listing
from fishtally.results.estimate import Estimate
from fishtally.surveys import numerals
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.age.classes import classify

__all__ = ["age_rows"]

_HEADER = "#_year month fleet sex partition ageerr Lbin_lo Lbin_hi Nsamp"
_MOST_ROWS = 150  # Of one year, month and fleet. Stock Synthesis stops at more.


def age_rows(
    estimate: Estimate,
    *,
    conditional: bool = False,
    year: int | None = None,
    month: float | None = None,
    fleet: int | None = None,
    partition: int = 0,
    ageerr: int = 1,
    sexes: int = 1,
    ages: Sequence[int] | None = None,
    length_bin: float = 1.0,
) -> str:
    """Write a row for each composition, with its input sample size as Nsamp.

    The rows are of combined sexes (0) and of the ages as they were read, because Stock Synthesis
    applies the ageing error itself.

    Parameters
    ----------
    estimate : Estimate
        Of an age composition.
    conditional : bool
        Give conditional age-at-length instead: a row for each length class that has aged fish,
        with their number as Nsamp. Its bins are lengths, which is ``Lbin_method`` 3.
    year, month, fleet : optional
        By default from the survey's labels of those names, or the middle of its ``quarter``.
        Failing that, month 7 and fleet 1.
    partition, ageerr : int
    sexes : {1, 2}
        The sexes of your model. With 2, a vector of zeros follows for the males.
    ages : sequence of int, optional
        The lower edges of your age bins; the first and the last take the fish beyond them. By
        default every age from the youngest to the oldest.
    length_bin : float
        The width of your population's length bins, as Lbin_hi is the lower edge of the last.
        The length classes must be made of whole bins.
    """
    survey = estimate.survey
    if not isinstance(survey, AgeSurvey):
        raise InputError("Stock Synthesis's age rows need a new estimate of an age composition.")
    if survey.european:
        raise InputError(
            "Stock Synthesis takes ages in years, and these are European. Name a column of years "
            "with --column age=HEADER."
        )
    if sexes not in (1, 2):
        raise InputError(f"sexes is {sexes!r}. Give 1 or 2.")
    comments = []
    if estimate.diagnostics and not estimate.diagnostics.passed:
        comments.append(
            f"# WARNING: the {estimate.method} fit did not converge. Do not use these rows."
        )
    if survey.ageing_error is not None:
        survey = survey._with(ageing_error=None)
        estimate = estimate_again(survey)
        comments.append(f"# Not corrected for ageing error; method {estimate.method}.")
    if {"sex", "gender"} & set(map(fold, survey.each)):
        comments.append("# Each row is of one sex: set its sex code, and move the males' shares.")
    seen = estimate.summary()["age"]
    bins = np.arange(seen.min(), seen.max() + 1) if ages is None else np.asarray(ages)
    if bins.ndim != 1 or not len(bins) or (np.diff(bins) <= 0).any():
        raise InputError(f"The age bins are {ages!r}. Give ages in rising order.")
    if survey.plus_age is not None and bins[-1] > survey.plus_age:
        raise InputError(f"The age bins go beyond the plus group. Pass --plus-age {bins[-1]}.")
    lines = [
        f"# {len(bins)} age bins: {' '.join(map(str, bins))}",
        *comments,
        f"{_HEADER} {' '.join(f'{sex}{age}' for sex in ('a', 'm')[: int(sexes)] for age in bins)}",
    ]
    given, constant = {"year": year, "month": month, "fleet": fleet}, _constant_labels(survey)
    parts = _conditional(survey, length_bin) if conditional else _marginal(survey, estimate)
    rows: Counter[tuple[float, ...]] = Counter()
    for labels, lengths, size, table in parts:
        place = np.maximum(np.searchsorted(bins, table["age"], side="right") - 1, 0)
        shares = np.bincount(place, table["share"] / table["share"].sum(), len(bins) * int(sexes))
        start = _when_and_who(constant | labels, given)
        rows[tuple(start)] += 1
        cells = [*start, 0, partition, ageerr, *lengths, round(size, 2), *shares.round(8)]
        other = [f"{name} {value}" for name, value in labels.items() if fold(name) not in given]
        numbers = (np.format_float_positional(float(cell), trim="-") for cell in cells)
        comment = " ".join(", ".join(other).split())  # A line break would end the comment.
        lines.append(" ".join(numbers) + f" # {comment}" * bool(other))
    if (most := max(rows.values())) > _MOST_ROWS:
        raise InputError(
            f"That makes {most:,} rows for one year, month and fleet, and Stock Synthesis stops at "
            f"more than {_MOST_ROWS}. Pass a wider --class-width, or fewer columns to --each."
        )
    return "\n".join(lines) + "\n"


Part = tuple[dict[str, Any], tuple[float, float], float, pd.DataFrame]


def _marginal(survey: AgeSurvey, estimate: Estimate) -> Iterator[Part]:
    """Give each composition's labels, length bins, sample size and shares."""
    table = estimate.summary().rename(columns={"estimate": "share"})
    for row in estimate.tables["sample size"].to_dict("records"):
        labels = {name: row[name] for name in survey.each}
        own = table[(table[list(labels)] == pd.Series(labels)).all(axis=1)]
        # A composition that does not vary has no effective size. It is no better than its ages.
        size = row["effective_n"] if np.isfinite(row["effective_n"]) else row["aged"]
        yield labels, (-1, -1), size, own


def _conditional(survey: AgeSurvey, width: float) -> Iterator[Part]:
    """Give the same for each length class that has aged fish.

    No class is merged, because Stock Synthesis expects the ages of every length in a row's range.
    """
    if survey.keys.max() > survey.series.max():
        raise InputError(
            "Conditional age-at-length needs one key for each composition. Pass --shared-key."
        )
    aged, (lower, upper) = survey.aged, _bins(survey, width)
    share = aged["fish"] * (survey.raising(aged) if survey.weighted_key else 1.0)
    table = aged[["age", "fish"]].assign(share=share)
    keys = [*(aged[name] for name in survey.each), lower, upper]
    for (*values, first, last), own in table.groupby(keys):
        ends = (first if first > 0 else -1, last if last < np.inf else -1)
        yield dict(zip(survey.each, values, strict=True)), ends, own["fish"].sum(), own


def _bins(survey: AgeSurvey, width: float) -> tuple[Floats, Floats]:
    """Give the first and the last of the population's bins in the class of each aged row."""
    if not width > 0:
        raise InputError(f"length_bin is {width:g}. Give a width above 0.")
    lower = survey.aged["length"].to_numpy(float)
    if survey.has_classes:
        place = classify(lower, survey.edges)
        lower, upper = survey.edges[place], survey.edges[place + 1] - width
    else:
        upper = lower + width * _further_bins(survey, width)
    edges = np.unique([lower, upper + width])
    edges = edges[np.isfinite(edges) & (edges > 0)]
    steps = np.diff(edges) / width
    if (odd := np.abs(steps - steps.round()) > 1e-6).any():
        first = odd.argmax()
        raise InputError(
            f"The class edges {edges[first]:g} and {edges[first + 1]:g} cannot both be edges of "
            f"length bins of {width:g}, as Stock Synthesis needs. Pass a --class-width that is a "
            "multiple of that, or your model's bins as --ss3 length_bin=WIDTH."
        )
    return lower.round(9), upper.round(9)


def _further_bins(survey: AgeSurvey, width: float) -> Floats:
    """Count the bins after the first in each aged row's range, as in 20-29 or in 20-30."""
    bins = (survey.last_lengths - survey.aged["length"].to_numpy()) / width
    ranges = survey.length_ranges
    if ranges is not None and ranges["last"].isin(ranges["length"]).any():
        return np.maximum(bins - 1, 0)  # The end of one range is the start of the next.
    return np.floor(bins + 1e-9)


def _constant_labels(survey: AgeSurvey) -> dict[str, Any]:
    tables = survey.fish[survey._fish_labels], survey.strata_labels
    return {name: x.iloc[0] for table in tables for name, x in table.items() if x.nunique() == 1}


def _when_and_who(labels: Mapping[str, Any], given: Mapping[str, float | None]) -> list[float]:
    """Settle a row's year, month and fleet: as given, else from its labels, else by default."""
    texts = {fold(name): str(value) for name, value in labels.items()}
    found = {name: numerals.parse(text, ".") or np.nan for name, text in texts.items()}
    usual: dict[str, float] = {
        "year": np.nan,
        "month": 3 * found["quarter"] - 0.5 if "quarter" in found else 7,
        "fleet": 1,
    }
    values = {
        name: found.get(name, usual[name]) if value is None else value
        for name, value in given.items()
    }
    if unknown := [name for name, value in values.items() if not np.isfinite(value)]:
        raise InputError(
            f"Stock Synthesis needs a number for each row's {listing(unknown)}. Pass --each with a "
            f"column of that name, or --ss3 {unknown[0]}=NUMBER."
        )
    return list(values.values())
