"""Write made-up RMIS downloads the size of a coastwide year, or a multiple of it.

    python -m benchmarks.coast FOLDER [--scale 10]

A year has 250,000 recoveries, 15,000 strata and 5,000 tag codes. Hatcheries and fisheries lie
along a line, and fish are caught near home, so that over 99% of the cells are empty. The files have
the width of real ones: what the reader skips is filled with text of a typical length.
"""

import argparse
import csv
from pathlib import Path

import numpy as np
import pandas as pd

from fishtally.readers.rmis import catches, releases
from fishtally.readers.rmis import harvest as rmis_harvest

FISHERIES = [10, 11, 12, 15, 16, 20, 21, 22, 23, 24, 25, 26, 27, 30, 40, 41, 42, 45, 46, 47]
HATCHERIES, AREAS = 250, 500


def _write(path, schema, width, columns):
    table = pd.DataFrame(dict.fromkeys(schema.roles, "") | columns).astype(str).replace("", None)
    for k in range(width - table.shape[1]):
        table[f"other_{k}"] = [None, "20140313", None, "3M10513  F", "1"][k % 5]
    quoted = ('"' + table + '"').fillna("")
    quoted.to_csv(path, index=False, quoting=csv.QUOTE_NONE, quotechar="'")


def write(folder, scale=1, seed=0):
    rng = np.random.default_rng(seed)
    tags, strata, codes = (int(size * scale) for size in (250_000, 15_000, 5_000))
    hatchery, brood = np.sort(rng.integers(HATCHERIES, size=codes)), rng.integers(2006, 2010, codes)
    tagged = np.round(rng.lognormal(10.8, 0.8, codes)).astype(int)
    names = np.char.zfill(np.arange(codes).astype(str), 6)
    clipped = rng.random(codes) < 0.85
    area = rng.integers(AREAS, size=strata)
    fishery = area * len(FISHERIES) // AREAS
    visual = fishery % 3 == 0

    # Each fishery draws its tags from the codes, by their size, survival, age and distance.
    size = rng.lognormal(0, 1.5, strata)
    stratum = rng.choice(strata, tags, p=size / size.sum())
    abundance = tagged * rng.lognormal(0, 0.7, codes) * np.array([0.2, 1, 1, 0.2])[brood - 2006]
    code = np.empty(tags, int)
    for number in range(len(FISHERIES)):
        here = fishery[stratum] == number
        distance = np.abs(hatchery / HATCHERIES - (number + 0.5) / len(FISHERIES))
        weight = abundance * np.exp(-distance * 20) * rng.lognormal(0, 1, HATCHERIES)[hatchery]
        weight *= clipped | (number % 3 != 0)
        code[here] = rng.choice(codes, here.sum(), p=weight / weight.sum())
    status = rng.choice([1, 2, 3, 8], tags, p=[0.92, 0.05, 0.01, 0.02])
    counts = {k: np.bincount(stratum[status == k], minlength=strata) for k in (1, 2, 3, 8)}
    sampled = sum(counts.values()) + rng.poisson(size / size.sum() * tags * 9) + 1
    method = np.where(visual, "V", "E")

    folder.mkdir(parents=True, exist_ok=True)
    key = {"reporting_agency": "MADE", "sample_type": 1}
    release = {
        "tag_code_or_release_id": names,
        "species": 1,
        "brood_year": brood,
        "cwt_1st_mark": np.where(clipped, "5000", "0000"),
        "cwt_1st_mark_count": tagged,
        "non_cwt_1st_mark_count": np.round(tagged * rng.choice([0.02, 1, 3, 9], codes)).astype(int),
        "hatchery_location_name": np.char.add("HATCHERY ", hatchery.astype(str)),
    }
    catch = key | {
        "catch_sample_id": 100_000 + np.arange(strata),
        "species": 1,
        "catch_year": 2011,
        "period": rng.integers(1, 53, strata),
        "fishery": np.array(FISHERIES)[fishery],
        "catch_location_name": np.char.add("MARINE AREA ", area.astype(str)),
        "detection_method": method,
        "number_caught": np.ceil(sampled / rng.uniform(0.15, 0.5, strata)).astype(int),
        "number_sampled": sampled,
        "number_recovered_decoded": counts[1],
        "number_recovered_no_cwts": counts[2],
        "number_recovered_lost_cwts": counts[3],
        "number_recovered_not_processed": counts[8],
    }
    tagged_heads = counts[1] + counts[3]
    lost = sum(counts.values()) / np.maximum(tagged_heads + counts[2], 1)
    expansion = catch["number_caught"] / sampled * lost * tagged_heads / np.maximum(counts[1], 1)
    recovery = key | {
        "recovery_id": 2_000_000 + np.arange(tags),
        "run_year": 2011,
        "catch_sample_id": 100_000 + stratum,
        "tag_status": status,
        "tag_code": np.where(status == 1, names[code], ""),
        "detection_method": method[stratum],
        "fishery": catch["fishery"][stratum],
        "estimated_number": np.where(status == 1, expansion.round(2).astype(str)[stratum], ""),
        "recovery_location_name": catch["catch_location_name"][stratum],
    }
    _write(folder / "releases.csv", releases.RELEASES, 48, release)
    _write(folder / "catch_sample.csv", catches.CATCHES, 48, catch)
    _write(folder / "recoveries.csv", rmis_harvest.RECOVERIES, 43, recovery)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scale", type=float, default=1)
    write(**vars(parser.parse_args()))
