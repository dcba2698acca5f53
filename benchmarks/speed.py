"""Time the package beside its yardsticks, and rewrite the table in docs/speed.md.

    python -m benchmarks.speed [PART...]

Parts that are not named keep their rows. Run it on an idle Linux machine.
"""

import argparse
from dataclasses import asdict
from importlib import import_module

import pandas as pd

from benchmarks.pages import RESULTS, markdown, publish
from fishtally.designs import DESIGNS

PARTS = {
    "harvest": ("harvest", "rows"),
    "growth": ("harvest", "growth_rows"),
    "coast": ("harvest", "long_rows"),
    "jags": ("harvest", "jags_rows"),
    **{name: (name, "rows") for name in [*DESIGNS, "startup"] if name != "harvest"},
}


def measure(part):
    module, function = PARTS[part]
    rows = []
    for row in getattr(import_module(f"benchmarks.timings.{module}"), function)():
        print(row, flush=True)
        rows.append(asdict(row))
    if rows:
        pd.DataFrame(rows).to_csv(RESULTS / f"speed-{part}.csv", index=False, float_format="%.4g")


def _seconds(value):
    return f"{float(f'{value:.3g}'):,g} s"


def _ratio(row):
    if pd.isna(row.beside_seconds):
        return ""
    times = row.seconds / row.beside_seconds
    return f"{times:.2g} times" if times > 0.3 else f"{1 / times:,.0f} times faster"


def table():
    paths = [path for part in PARTS if (path := RESULTS / f"speed-{part}.csv").exists()]
    rows = pd.concat(map(pd.read_csv, paths)).fillna({"beside": "", "target": "", "remark": ""})
    return pd.DataFrame(
        {
            "work": row.work,
            "time": _seconds(row.seconds),
            "beside": f"{row.beside}: {_seconds(row.beside_seconds)}"
            if pd.notna(row.beside_seconds)
            else row.beside,
            "ratio": _ratio(row),
            "target": row.target,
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
