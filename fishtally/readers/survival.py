"""Read a survival survey from RMIS releases and recoveries."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishtally._notes import Note
from fishtally.errors import choose, listing
from fishtally.readers.rmis import catches, expansions
from fishtally.readers.rmis import notes as rmis_notes
from fishtally.readers.rmis import releases as rmis_releases
from fishtally.readers.selection import Columns, Selection, Some, Where
from fishtally.readers.tables import Input, Tables, reader
from fishtally.surveys.labels import BLANK
from fishtally.surveys.survival import SurvivalSurvey
from fishtally.surveys.survival.broods import COMPLETE

__all__ = ["read_survival"]

_SCHEMAS = (rmis_releases.RELEASES, expansions.RECOVERIES, catches.CATCHES)
_REGULAR_YEARS = 3
_DEAD_FISH_SURVEY = "65"


@reader
def read_survival(
    *inputs: Input | Iterable[Input],
    columns: Columns = None,
    where: Where = None,
    missing: Some = (),
    ignore: Some = (),
    drop_incomplete: bool = False,
    each: Some = (),
    unexpanded: int = 1,
    production: bool = False,
    home: Sequence[str] | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
) -> SurvivalSurvey:
    """Read RMIS releases and recoveries, in any mix of formats 4.1, 4.2 and 5.

    Parameters
    ----------
    *inputs : paths or DataFrames
        Files or a folder, in any order: each table is recognised by its header.
    columns : mapping, optional
        Your header for a role, as in ``{"estimated_number": "Expansion"}``.
    where, missing, ignore, drop_incomplete, each : optional
        The rows and columns to use, as in ``where={"year": [2019, 2020]}``; see :doc:`/files`.
    unexpanded : int
        What a tag with no expansion stands for: 1 fish, which is a minimum, or 0.
    production : bool
        Estimate the survival of all fish released with these codes, tagged or not.
    home : list of str, optional
        The recovery sites that are home. The label ``fate`` then has ``home`` and ``stray`` in
        place of ``escapement``.
    first_year, last_year : int, optional
        The run years that the download covers. By default, the first in the files, and the
        last with an adult.

    Returns
    -------
    SurvivalSurvey
        Its ``left_out`` lists every row that is not used, with the reason.
    """
    tables = Tables(
        inputs, _SCHEMAS, Selection.of(columns, where, missing, ignore, drop_incomplete, each)
    )
    files = expansions.read(tables)
    releases, tags, unused = files.releases, files.tags, files.unused
    used = tags[unused == ""]
    absent, notes = rmis_releases.why_absent(releases, used["release"].to_numpy())
    undated = (absent == "") & (releases["brood_year"] == BLANK).to_numpy()
    absent[undated] = "it has no brood_year"
    unused = np.where(
        (unused == "") & undated[tags["release"]], "its release has no brood_year", unused
    )
    left_out = files.left_out(unused, absent, releases["released"])
    used = tags[unused == ""]
    # Young fish are sampled, and reported, before that year's adults.
    adult_years = tags["year"][tags["fishery_type"] != "juvenile"]
    last_year = int(adult_years.max()) if last_year is None else last_year
    notes += rmis_notes.about_unused(tags, unused, releases) + _late_agencies(used, last_year)
    labels = ["species", *rmis_releases.DESCRIPTIVE, *rmis_releases.REARING]
    survey = SurvivalSurvey(
        releases=releases.loc[
            absent == "", ["cohort", "brood_year", *labels, "tagged", "released"]
        ],
        recoveries=used[["year", "fishery", "fishery_type", "site", "agency"]].assign(
            cohort=releases["cohort"].array.take(used["release"].to_numpy()),
            fate=_fates(used, home),
            expansion=used["estimate"],
            recovered=1.0,
        ),
        unexpanded=unexpanded,
        production=production,
        first_year=int(tags["year"].min()) if first_year is None else first_year,
        last_year=last_year,
        notes=(*files.notes, *notes),
        left_out=left_out,
    )
    return tables.accounted(survey)


def _late_agencies(used: pd.DataFrame, last_year: int) -> list[str]:
    """Point out the regular reporters that have nothing in the last run year."""
    recent = used[used["year"].between(last_year - _REGULAR_YEARS, last_year - 1)]
    years, fish = (recent.groupby("agency")[name] for name in ("year", "estimate"))
    late = (years.nunique() == _REGULAR_YEARS).drop(
        used["agency"][used["year"] == last_year].unique(), errors="ignore"
    )
    share = fish.sum()[late.index[late]].sum() / max(recent["estimate"].sum(), 1)
    if share < 1 - COMPLETE:
        return []
    text = (
        f"Run year {last_year} has no tag from {listing(late.index[late])}, which gave {share:.0%} "
        f"of the fish in the {_REGULAR_YEARS} years before. Agencies report late, so the broods "
        f"that returned in {last_year} may be too low, even if they are marked complete."
    )
    return [Note.at_stake("late-agency", text, share)]


def _fates(used: pd.DataFrame, home: Sequence[str] | None) -> Any:
    escaped = used["fishery_type"] == "escapement"
    if not home:
        return np.where(escaped, "escapement", "harvest")
    known = sorted(used["site"][escaped].unique())
    wanted = [home] if isinstance(home, str) else home
    sites = [choose(name, known, "escapement site") for name in wanted]
    # A fish that was found dead on the way may have been going home.
    untold = (used["site"] == BLANK) | (used["fishery"] == _DEAD_FISH_SURVEY)
    cases = [~escaped, used["site"].isin(sites), untold]
    return np.select(cases, ["harvest", "home", "escapement"], "stray")
