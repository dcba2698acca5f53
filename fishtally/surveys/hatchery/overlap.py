"""How a release's marks and tags overlap, and whether the carcasses bear that out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, ratio
from fishtally._notes import Note
from fishtally.errors import InputError
from fishtally.surveys.checker import Checker
from fishtally.surveys.hatchery.sample import CarcassSample, Releases

BOTH = "marked_and_tagged"
_ROUNDING = 1e-9
_ABSURD, _IMPLAUSIBLE, _UNLIKELY = 1e-9, 1e-4, 1e-2  # P-values, after Bonferroni's correction.
_SLIGHT = 0.05  # In a large sample, a fraction that is this near can still be rejected.


def read_overlap(check: Checker, columns: dict[str, Any]) -> dict[str, Floats]:
    """Read the column ``marked_and_tagged``, if there is one. A blank means independence."""
    if BOTH not in check:
        return {}
    mark, tag = columns["mark_fraction"], columns["pbt_fraction"]
    both = check.fraction(BOTH, np.nan)
    least, most = np.maximum(mark + tag - 1, 0), np.minimum(mark, tag)
    problem = (
        "cannot be with this mark_fraction and pbt_fraction. Give the fraction of the whole "
        "release that has both: no more than either, and no less than their sum less 1."
    )
    check.refuse((both < least - _ROUNDING) | (both > most + _ROUNDING), BOTH, problem)
    return {BOTH: np.where(np.isnan(both), mark * tag, np.clip(both, least, most))}


def releases_of(table: pd.DataFrame | dict[str, Any], rows: slice = slice(None)) -> Releases:
    """Give the fractions in some rows of a table of hatcheries."""
    names = ["mark_fraction", "pbt_fraction", *[BOTH] * (BOTH in table)]
    return Releases(*(np.asarray(table[name])[rows] for name in names))


def examine(hatcheries: pd.DataFrame, samples: Sequence[CarcassSample]) -> list[Note]:
    """Refuse or warn of fractions that the marks of a hatchery's traced fish contradict.

    Whatever a hatchery's share, the number of its traced fish that are marked is binomial. Each
    hatchery is tested in each sample, and over all of them.
    """
    from scipy.special import bdtr, bdtrc

    table = hatcheries[["hatchery"]].assign(
        marked=hatcheries["assigned_marked"],
        traced=np.concatenate([sample.tags for sample in samples]),
        expected=np.concatenate([sample.tags * _chance_of_mark(sample) for sample in samples]),
    )
    if len(samples) > 1:
        table = pd.concat([table.groupby("hatchery", as_index=False).sum(), table])
    table = table[table["traced"] > 0]
    if table.empty:
        return []
    marked, traced = (table[name].to_numpy(int) for name in ("marked", "traced"))
    chance = np.clip(table["expected"].to_numpy() / traced, 0, 1)
    tail = np.minimum(bdtr(marked, traced, chance), bdtrc(marked - 1, traced, chance))
    p_value = 2 * tail * len(table)
    # Tags in one class alone are how a double-marked group looks, so less evidence will do.
    limit = np.where((marked == 0) | (marked == traced), _IMPLAUSIBLE, _ABSURD)
    refused = (p_value < limit) & (np.abs(marked / traced - chance) > _SLIGHT)
    worst = int(np.argmin(np.where(refused, -1, p_value)))
    if p_value[worst] >= _UNLIKELY:
        return []
    text = _contradiction(table.iloc[worst], stated=BOTH in hatcheries)
    if refused[worst]:
        raise InputError(text)
    return [Note.warning("marks-against-tags", text)]


def _chance_of_mark(sample: CarcassSample) -> Floats:
    """Give the chance that a fish which was traced to each hatchery is a marked one."""
    marked, unmarked = sample.genotyping_rates[:, None] * sample.releases.tagged
    return ratio(marked, marked + unmarked, 0.0)


def _contradiction(row: pd.Series, stated: bool) -> str:
    basis = f"its {BOTH}" if stated else "independent marks and tags"
    return (
        f"Of {row['traced']:,.0f} fish traced to {row['hatchery']}, {row['marked']:,.0f} are "
        f"marked, where {basis} would give about {row['expected']:,.0f}. In the hatcheries' column "
        f"{BOTH}, give the fraction of the release that has both (the pbt_fraction, if only marked "
        "fish were tagged); or correct the mark_fraction."
    )
