"""A small dam in escapeLGD's tables, and its escapement worked out by hand."""

import pandas as pd

WEEKS = ["2020_51", "2020_52", "2021_1", "2021_2"]
TRAP = [
    # week, clip, tag, release group, stock, fish
    (0, "AD", False, None, None, 20),
    (0, "AD", False, "R1", None, 8),
    (0, "AD", False, "Unassigned", None, 12),
    (1, "AI", True, "R2", "B", 4),
    (1, "AI", False, "R1", "B", 6),
    (1, "AI", False, "Unassigned", "A", 20),
    (1, "AI", False, "Unassigned", "B", 30),
    (2, "AD", False, "R2", None, 25),
    (2, "AI", False, "R2", "A", 5),
    (3, "AI", False, "Unassigned", "A", 12),
    (3, "AI", False, "Unassigned", "B", 8),
]

# Ascents are D / (1 - u). R1's six fish have six untagged siblings, all of stock B.
ASCENTS = (600 / 0.9 + 1200 / 0.9, 360 / 0.9 - 6 / 0.75)
STOCKS = {
    "A": ASCENTS[0] * 20 / 100 * 0.8 + ASCENTS[1] * 12 / 50 * 0.8,
    "B": ASCENTS[0] * 24 / 100 * 0.95 + ASCENTS[1] * 8 / 50 * 0.7,
}


def escapelgd():
    """Give the tables by the names of their files."""
    columns = ["sWeek", "LGDMarkAD", "physTag", "releaseGroup", "GenStock", "n"]
    trap = pd.DataFrame(TRAP, columns=columns)
    trap = trap.loc[trap.index.repeat(trap.pop("n"))].reset_index(drop=True)
    trap = trap.assign(sWeek=[WEEKS[k] for k in trap["sWeek"]], MasterID=trap.index + 1000)
    groups = {"stockGroup": ["lower"] * 4 + ["upper"] * 4, "sWeek": WEEKS * 2}
    tables = {
        "wc": {"sWeek": WEEKS, "wc": [500, 1000, 300, -5]},
        "trap": trap,
        "stratComp": {"sWeek": WEEKS, "stratum": [1, 1, 2, 2]},
        "stratNight": {"sWeek": WEEKS, "stratum": [1, 1, 1, 2]},
        "stratFallback": groups | {"stratum": [1, 1, 1, 1, 1, 1, 2, 2]},
        "fullNi": {"sWeek": WEEKS, "nightPass": [4, 6, 0, 5], "totalPass": [40, 60, 0, 20]},
        "fullRe": groups
        | {"numReascend": [2, 4, 0, 0, 1, 2, 3, 3], "totalPass": [10, 15, 5, 0, 30, 30, 12, 8]},
        "tagRates": {"group": ["R1", "R2", "R8", "R9"], "tagRate": [0.5, 1, None, 0]},
        "wild": {"GenStock": ["A", "B"], "stockGroup": ["lower", "upper"]},
        "releases": {"releaseGroup": ["R1", "R2"], "stockGroup": ["upper", "lower"]},
    }
    return {name: pd.DataFrame(table) for name, table in tables.items()}


def stock_draws(trap, draws=40):
    """In every other draw, ten wild fish of stock A in the first stratum are of stock B."""
    fish = trap.dropna(subset="GenStock")
    other = fish["GenStock"].copy()
    other[fish.index[fish["GenStock"] == "A"][:10]] = "B"
    columns = {f"boot_{k + 1}": other if k % 2 else fish["GenStock"] for k in range(draws)}
    return pd.DataFrame({"MasterID": fish["MasterID"], **columns})


def written(folder, tables, **options):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", **{"index": False, "na_rep": "NA"} | options)
    return folder
