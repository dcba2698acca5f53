"""Read the catches of strata and of clusters, and hold them against the fish."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishtally.errors import InputError, counted, fold, listing
from fishtally.surveys.age import series
from fishtally.surveys.age.columns import CLUSTERS, STRATA, WHOLE, Reading, cluster_names
from fishtally.surveys.checker import Checker
from fishtally.surveys.survey import left_out_rows


def read_strata(
    frame: pd.DataFrame, sampled: pd.DataFrame, each: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Read the strata's catches, in the order of the `sampled` strata."""
    check = Checker(frame, STRATA)
    table = {"stratum": check.code("stratum"), "catch": check.count("catch", whole=False)}
    check.refuse(table["catch"] == 0, "catch", "is no catch. Remove the stratum and its fish.")
    if "catchcv" in map(fold, check.frame.columns):
        check.notes.append("The catches are taken as known: their CV is only a label here.")
    strata = series.with_labels(pd.DataFrame(table | check.other_labels()), each, check.source)
    names = list(sampled.columns)
    strata = series.respelt(strata, sampled, names, check)
    place = series.rows_in(sampled, strata)
    problem = "has no measured fish, so its ages are unknown. Add its catch to a like stratum."
    check.refuse(place < 0, "stratum", problem)
    check.refuse(pd.Index(place).duplicated(), "stratum", "occurs twice. Combine the rows.")
    check.finish()
    if len(absent := sampled.drop(index=place)):
        raise InputError(
            f"{check.source} has no catch for {listing(series.names(absent))}. Add a row for each."
        )
    return strata.iloc[np.argsort(place)].reset_index(drop=True), check.notes


def read_clusters(frame: pd.DataFrame, how: Reading) -> tuple[Checker, pd.DataFrame]:
    """Read each cluster's catch and effort. A blank is refused later, if the cluster has fish."""
    check = Checker(frame, CLUSTERS)
    others = check.other_labels()
    table = {
        "cluster": cluster_names(check, others, how.cluster_within),
        "catch": check.count("catch", np.nan, whole=False),
        "effort": check.number("effort", np.nan if "effort" in check else 1.0),
    }
    check.refuse(table["cluster"] == "", "cluster", "names no haul. Enter it, or remove the row.")
    strata = {"stratum": check.label("stratum")} if "stratum" in check else {}
    return check, pd.DataFrame(strata | table | others)


def linked(
    fish: pd.DataFrame, own: Checker, clusters: pd.DataFrame, check: Checker, each: Sequence[str]
) -> tuple[pd.DataFrame, pd.Series]:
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


def settled_clusters(
    clusters: pd.DataFrame, check: Checker, fish: pd.DataFrame, each: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the clusters that have fish, and those left out. `fish` has each one's ``row``."""
    homes = fish[["row", *each, "stratum"]].drop_duplicates()
    place = np.arange(len(clusters))
    used, split = np.isin(place, homes["row"]), homes["row"][homes["row"].duplicated()]
    where = listing([*each, "stratum"] if set(homes["stratum"]) != {WHOLE} else each)
    check.refuse(np.isin(place, split), "cluster", f"has fish of more than one {where}. Add that.")
    for column in ("catch", "effort"):
        problem = f"is no {column}, but fish of this cluster were sampled. Enter it."
        check.refuse(used & ~(clusters[column].to_numpy() > 0), column, problem)
    check.finish()
    table = homes.join(clusters[["cluster", "catch", "effort"]], on="row").drop(columns="row")
    idle = clusters[~used]
    reason = np.where(idle["catch"] == 0, "nothing was caught", "no fish was measured")
    gone = left_out_rows(
        CLUSTERS.name,
        check.rows[~used],
        idle["cluster"].to_numpy(),
        reason,
        idle["catch"].fillna(0).to_numpy(),
    )
    return table.sort_values([*each, "stratum", "cluster"], ignore_index=True), gone
