"""Time the package beside its yardsticks, and rewrite the table in docs/speed.md.

    python -m benchmarks.speed [PART...]

Parts that are not named keep their rows. Run it on an idle Linux machine.
"""

import argparse
from dataclasses import asdict
from importlib import import_module

import pandas as pd

from benchmarks.pages import RESULTS, markdown, publish
from benchmarks.scenarios import DATA

PARTS = {
    "waiting": ("waiting", "rows"),
    "compare": ("waiting", "compare_rows"),
    "harvest": ("harvest", "rows"),
    "coast": ("harvest", "long_rows"),
    **{name: (name, "rows") for name in ["glmmtmb", "escapement", "age", "recovery"]},
}
NEED_DATA = ("glmmtmb", "escapement", "age", "waiting")


def measure(part):
    if part in NEED_DATA and not DATA.is_dir():
        print(f"Skipped {part}, which needs the test data in {DATA}.")
        return
    module, function = PARTS[part]
    rows = []
    for row in getattr(import_module(f"benchmarks.timings.{module}"), function)():
        print(row, flush=True)
        rows.append(asdict(row))
    if rows:
        pd.DataFrame(rows).to_csv(RESULTS / f"speed-{part}.csv", index=False, float_format="%.4g")


def _rounded(value):
    return f"{float(f'{value:.3g}'):,g}"


def _ratio(row):
    if pd.isna(row.beside_seconds):
        return ""
    times = row.seconds / row.beside_seconds
    return f"{_rounded(1 / times)} times faster" if times < 0.2 else f"{_rounded(times)} times"


def table():
    paths = [path for part in PARTS if (path := RESULTS / f"speed-{part}.csv").exists()]
    rows = pd.concat(map(pd.read_csv, paths)).fillna({"beside": "", "remark": ""})
    return pd.DataFrame(
        {
            "work": row.work,
            "time": f"{_rounded(row.seconds)} s",
            "beside": f"{row.beside}: {_rounded(row.beside_seconds)} s"
            if pd.notna(row.beside_seconds)
            else row.beside,
            "ratio": _ratio(row),
            "remark": row.remark,
        }
        for row in rows.itertuples()
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    for name in parser.parse_args().parts:
        measure(name)
    publish("speed.md", "speed", markdown(table()))
