"""Read the catches of strata and of clusters, and hold them against the fish."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally.errors import InputError, counted, fold, listing
from fishtally.surveys.age import series, units
from fishtally.surveys.age.columns import (
    CATCH_WEIGHT,
    CLUSTERS,
    CLUSTERS_BY_WEIGHT,
    STRATA,
    STRATA_BY_WEIGHT,
    WHOLE,
    Reading,
    cluster_names,
)
from fishtally.surveys.checker import Checker
from fishtally.surveys.schema import column_option
from fishtally.surveys.survey import left_out_rows

Link = tuple[pd.DataFrame, pd.Series]  # Fish, and each one's row of the clusters.
_OF_FISH = ("sex", "gender", "maturity")  # Unlike a year, these divide the fish of one haul.


def by_weight(frame: pd.DataFrame | None) -> bool:
    """Tell whether a table of strata or of clusters gives its catches as weights alone."""
    headers = set(map(fold, frame)) if isinstance(frame, pd.DataFrame) else set()
    return fold(CATCH_WEIGHT) in headers and "catch" not in headers


def _catches(check: Checker, default: float | None, weight_header: str) -> Floats:
    """Read the catches: in fish, or in the unit of the fish's weights."""
    if "catch" not in check:
        own = units.header_of(check.frame, CATCH_WEIGHT)
        if (factor := units.conversion(own, weight_header)) != 1:
            text = f"{check.source}: {own!r} was converted to the unit of {weight_header!r}."
            check.notes.append(Note.routine("units", text))
        return check.count(CATCH_WEIGHT, default, whole=False) * factor
    if units.names_a_weight(own := units.header_of(check.frame, "catch")):
        raise InputError(
            f"{check.source}: {own!r} seems to be a weight, but a catch is in numbers of fish. "
            f"Pass {column_option(CATCH_WEIGHT, own)} instead; or, if it is in fish, rename it."
        )
    return check.count("catch", default, whole=False)


def read_strata(
    frame: pd.DataFrame, sampled: pd.DataFrame, each: Sequence[str], weight_header: str
) -> tuple[pd.DataFrame, list[str]]:
    """Read the strata's catches, in the order of the `sampled` strata."""
    check = Checker(frame, STRATA_BY_WEIGHT if by_weight(frame) else STRATA)
    catch = check.schema.required[1]
    table = {"stratum": check.code("stratum"), catch: _catches(check, None, weight_header)}
    check.refuse(table[catch] == 0, catch, "is no catch. Remove the stratum and its fish.")
    if fold(f"{catch}_cv") in map(fold, check.frame.columns):
        text = "The catches are taken as known: their CV is only a label here."
        check.notes.append(Note.warning("catch-cv-unused", text))
    strata = series.with_labels(pd.DataFrame(table | check.other_labels()), each, check.source)
    names = list(sampled.columns)
    strata = series.respelt(strata, sampled, names, check)
    place = series.rows_in(sampled, strata)
    problem = "has no measured fish, so its ages are unknown. Add its catch to a like stratum."
    check.refuse(place < 0, "stratum", problem)
    problem = "occurs twice. Combine the rows; or if they are hauls, pass --column cluster=HEADER."
    check.refuse(pd.Index(place).duplicated(), "stratum", problem)
    check.finish()
    if len(absent := sampled.drop(index=place)):
        raise InputError(
            f"{check.source} has no catch for {listing(series.names(absent))}. Add a row for each."
        )
    return strata.iloc[np.argsort(place)].reset_index(drop=True), check.notes


def read_clusters(
    frame: pd.DataFrame, how: Reading, weight_header: str
) -> tuple[Checker, pd.DataFrame]:
    """Read each cluster's catch and effort. A blank is refused later, if the cluster has fish."""
    check = Checker(frame, CLUSTERS_BY_WEIGHT if by_weight(frame) else CLUSTERS)
    others = check.other_labels()
    table = {
        "cluster": cluster_names(check, others, how.cluster_within),
        "catch": _catches(check, np.nan, weight_header),
        "effort": check.number("effort", np.nan if "effort" in check else 1.0),
    }
    check.refuse(table["cluster"] == "", "cluster", "names no haul. Enter it, or remove the row.")
    strata = {"stratum": check.label("stratum")} if "stratum" in check else {}
    return check, pd.DataFrame(strata | table | others)


def linked(
    fish: pd.DataFrame, own: Checker, clusters: pd.DataFrame, check: Checker, each: Sequence[str]
) -> Link:
    """Find each fish's row of the clusters, and take from it the stratum or year that it lacks."""
    if "cluster" not in fish:
        raise InputError(
            f"{check.source} gives the catch of each cluster, but {own.source} names none. "
            "Pass --column cluster=HEADER."
        )
    has = [name for name in each if name in fish] + ["stratum"] * ("stratum" in own)
    keys = [*(name for name in has if name in clusters), "cluster"]
    repeats = "occurs twice. If haul numbers repeat, pass --cluster-within or --each COLUMN."
    check.refuse(clusters.duplicated(keys).to_numpy(), "cluster", repeats)
    check.finish()
    fish = series.respelt(fish, clusters, keys, own)
    row = series.rows_in(clusters[keys], fish)
    if len(absent := fish.loc[row < 0, keys].drop_duplicates()):
        raise InputError(
            f"{check.source} has no row for {counted(len(absent), 'cluster')} of {own.source}: "
            f"{listing(series.names(absent))}. Add each with its catch, and check that the two "
            f"tables agree on {listing(keys)}."
        )
    taken = [name for name in (*each, "stratum") if name in clusters and name not in has]
    fish = fish.assign(**{name: clusters[name].to_numpy()[row] for name in taken})
    return fish, pd.Series(row, fish.index)


def without_blanks(
    links: Sequence[Link], checks: Sequence[Checker], clusters: pd.DataFrame
) -> tuple[list[Link], list[pd.DataFrame]]:
    """Leave out the fish of the clusters with no catch or effort, unless that leaves none."""
    blank = clusters[["catch", "effort"]].isna().any(axis=1).to_numpy()
    kept, gone = [], []
    for (fish, row), check in zip(links, checks, strict=True):
        out = blank[row] & ~blank[row].all()
        ids, counts = (fish[name].to_numpy()[out] for name in ("cluster", "fish"))
        rows, reason = check.rows[fish.index[out]], "its cluster's catch or effort is blank"
        gone.append(left_out_rows(check.schema.name, rows, ids, reason, counts))
        kept.append((fish[~out], row[~out]))
    return kept, gone


def of_hauls(each: Sequence[str]) -> list[str]:
    """List those of the labels that all the fish of a haul share."""
    return [name for name in each if fold(name) not in _OF_FISH]


def settled_clusters(
    clusters: pd.DataFrame, check: Checker, fish: pd.DataFrame, each: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the clusters that have fish, and those left out.

    `fish` has each one's ``row``, and whether it counts as ``measured``.
    """
    places = of_hauls(each)
    homes = fish[["row", *places, "stratum"]].drop_duplicates()
    place = np.arange(len(clusters))
    used, split = np.isin(place, homes["row"]), homes["row"][homes["row"].duplicated()]
    where = " or ".join([*places, "stratum"] if set(homes["stratum"]) != {WHOLE} else places)
    problem = f"has fish of more than one {where}. Give a row and a catch for each."
    check.refuse(np.isin(place, split), "cluster", problem)
    for column in ("catch", "effort"):
        problem = (
            f"is no {column}, but fish of this cluster were sampled. Enter it, or leave it blank "
            "and pass --drop-incomplete."
        )
        header = column if column in check else check.schema.required[1]
        check.refuse(used & ~(clusters[column].to_numpy() > 0), header, problem)
    check.finish()
    parts = _shares(fish, ["row", *each, "stratum"])
    table = parts.join(clusters[["cluster", "catch", "effort"]], on="row").drop(columns="row")
    table["catch"] *= table.pop("share")
    idle = clusters[~used]
    reason = np.select(
        [idle["catch"] == 0, idle[["catch", "effort"]].isna().any(axis=1)],
        ["nothing was caught", "its catch or effort is blank"],
        "no fish was measured",
    )
    gone = left_out_rows(
        CLUSTERS.name,
        check.rows[~used],
        idle["cluster"].to_numpy(),
        reason,
        idle["catch"].fillna(0).to_numpy() * ("catch" in check),  # A weight counts no fish.
        matters=(idle["catch"] != 0).to_numpy(),
    )
    return table.sort_values([*each, "stratum", "cluster"], ignore_index=True), gone


def _shares(fish: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Divide each cluster among its sexes as its measured fish are, so that all keep its w_k."""
    counts = fish[[*keys, "fish"]].assign(measured=fish["fish"] * fish["measured"])
    parts = counts.groupby(keys)[["measured", "fish"]].sum()
    own, whole = (
        x["measured"].where(x["measured"] > 0, x["fish"])
        for x in (parts, parts.groupby("row").transform("sum"))
    )
    return (own / whole).reset_index(name="share")
