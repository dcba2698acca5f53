"""Give each command too much, under a cap on memory, and see how it ends.

    python -m benchmarks.refusals [WORD...]

With words, only the cases whose names have one are run, and nothing is published. It needs Linux.
"""

import gzip
import re
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd

from benchmarks.pages import RESULTS, markdown, publish
from benchmarks.scenarios import EXAMPLES
from fishtally import limits

CAP, PROMPT, PATIENCE = 2 * 2**30, 30, 45  # Bytes of address space, and seconds.
IDS = 50_000
# The limit, and then a sentence of advice.
REFUSAL = re.compile(r"(limit of [\d,]+|too old|not a year|too large)[^.]*\. [A-Z].*\.")


def table(header, rows, row):
    """Give what writes a table; `row` makes the cells from a row's number."""
    return lambda path: path.write_text(
        "\n".join([header, *(",".join(map(str, row(i))) for i in range(rows))])
    )


def hollow(path):
    with path.open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)


def _block():
    return b"123,4\n" * 2**21


def gzipped(path):
    path.write_bytes(gzip.compress(_block()) * (limits.UNPACKED_BYTES // len(_block()) + 1))


def zipped(size, packed=0):
    """Give what writes an archive that states a size, after a hole of `packed` bytes."""

    def write(path):
        with path.open("wb") as file:
            file.seek(packed)
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr("fish.csv", "length,age\n")
                archive.filelist[0].file_size = size

    return write


def stray_cell(path):
    book = openpyxl.Workbook()
    book.active.append(["length", "age"])
    book.active["XFD1000000"] = "x"
    book.save(path)


def harvest(strata, cohorts):
    return {
        "strata": table("stratum,catch,sampled,depth", strata, lambda i: (i, 1000, 200, i)),
        "cohorts": table("cohort,tagged_fraction,released", cohorts, lambda i: (i, 0.5, 9000)),
        "recoveries": table(
            "stratum,cohort", max(strata, cohorts), lambda i: (i % strata, i % cohorts)
        ),
    }


def dam(strata=4, fish=IDS, origin=lambda i: "wild", stocks=3, **more):
    def row(i):
        return i % strata, origin(i), f"s{i % stocks}", "FM"[i // strata % 2], f"f{i}", f"v{i}"

    return {
        "counts": table("stratum,count", strata, lambda i: (i, 10**6)),
        "fish": table("stratum,origin,stock,sex,id,vial", fish, row),
        **more,
    }


def night(weeks):
    return table("stratum,night,passed", weeks, lambda i: (i, 2, 30))


def fallback(weeks, groups):
    header = "stratum,fallback_group,reascended,passed"
    return table(header, groups, lambda i: (i % weeks, f"s{i}", 2, 30))


def parents(groups):
    def row(i):
        return (i % 4, "hatchery", f"g{i}") if i < groups else (i % 4, "wild", "Unassigned")

    return dam() | {
        "fish": table("stratum,origin,release_group", 2 * groups, row),
        "tag_rates": table("release_group,tag_rate", groups, lambda i: (f"g{i}", 0.9)),
    }


def stock_draws(fish, stocks):
    return table("id,draw_1,draw_2", fish, lambda i: (f"f{i}", f"s{i}", f"s{(i + 1) % stocks}"))


def confusion(levels):
    header = "trait,actual,assigned,probability"
    return table(header, levels, lambda i: ("stock", f"s{i}", f"s{i}", 1))


def hatchery(samples, each):
    header = "sample,hatchery,mark_fraction,pbt_fraction,assigned_marked,assigned_unmarked"
    return {
        "samples": table(
            "sample,carcasses,marked,genotyped_marked,genotyped_unmarked",
            samples,
            lambda i: (i, 100 * each, 10 * each, 5 * each, 5 * each),
        ),
        "hatcheries": table(header, samples * each, lambda i: (i // each, i, 0.8, 0.9, 2, 1)),
    }


def ages(fish=IDS, hauls=20, lengths=40, strata=1, oldest=10, **more):
    def row(i):
        haul = i // strata % hauls
        return i % strata, haul, 20 + i % lengths * 40 / lengths, 1 + i // 7 % oldest, f"f{i}"

    return {"fish": table("stratum,cluster,length,age,otolith", fish, row), **more}


def misreading(true):
    return table("age,read_age,probability", true, lambda i: (i, i, 1))


def recovery(codes, strata, rows=None):
    def row(i):
        code, stratum = (i % codes, i % strata) if rows else divmod(i, strata)
        return f"c{code}", code % 2, 10_000, stratum, 0.2, 1 + i % 3

    header = "code,group,released,area,sampling_fraction,recovered"
    return {"recoveries": table(header, rows or codes * strata, row)}


def survival(codes, year=2003):
    releases = "tag_code_or_release_id,species,brood_year,cwt_1st_mark,cwt_1st_mark_count,"
    releases += "cwt_2nd_mark_count,non_cwt_1st_mark_count,non_cwt_2nd_mark_count"
    recoveries = "run_year,fishery,recovery_location_name,tag_status,tag_code,estimated_number"
    return {
        "releases": table(releases, codes, lambda i: (600_000 + i, 1, 2000, 5000, 10**6, 0, 0, 0)),
        "recoveries": table(
            recoveries, IDS, lambda i: (year, 10, f"s{i}", 1, 600_000 + i % codes, 2)
        ),
    }


CLOSED, BOOTSTRAP, POSTERIOR, NUTS = METHODS = [
    "closed-form",
    "bootstrap",
    "posterior",
    "hierarchical",
]
KEYS = [CLOSED, "jackknife", POSTERIOR, NUTS]
PLAN = "plan hatchery --example hatchery-problem-1 --carcasses 100 --genotyped 50"


def cases():
    """Give each case's name, command, methods and files. A name starts with its family."""
    yield "files: too many bytes", "age", [], {"fish": hollow}
    yield "files: gzip", "age", [], {"fish.csv.gz": gzipped}
    yield "files: zip", "age", [], {"fish.zip": zipped(limits.UNPACKED_BYTES + 1)}
    yield "files: zip of 3 GB", "age", [], {"fish.zip": zipped(2**34, 3 * 2**30)}
    yield "files: workbook", "age", [], {"fish.xlsx": zipped(limits.WORKBOOK_BYTES + 1)}
    yield "files: a cell in a sheet's far corner", "age", [], {"fish.xlsx": stray_cell}
    wide = table("length,age" + "," * 16_000, IDS, lambda i: (30, 2))
    yield "files: a header of 16,000 cells", "age", [], {"fish": wide}

    for design, example in EXAMPLES.items():
        words = f"{design} --example {example}"
        yield f"{design}: draws", f"{words} --draws 1000001", [NUTS], {}
        yield f"studies: replicates, {design}", f"coverage {words} --replicates 1000001", [], {}
    yield (
        "studies: simulations",
        "validate harvest --example coho-1989 --simulations 1000001",
        [],
        {},
    )
    yield "studies: simulated plans", f"{PLAN} --simulate 1000001", [], {}
    sweeps = "--sweep mark_fraction=0:1:0.001 --sweep pbt_fraction=0:1:0.001"
    yield "studies: plans", f"{PLAN} {sweeps}", [], {}
    plan = "hatchery,proportion,mark_fraction,pbt_fraction", IDS, lambda i: (i, 1e-5, 0.5, 0.5)
    yield (
        "studies: hatcheries in a plan",
        "plan hatchery --carcasses 100 --genotyped 50",
        [],
        {"plan": table(*plan)},
    )
    for action in ("coverage", "validate"):
        yield (
            f"studies: cells to {action}",
            f"{action} harvest --by stratum,cohort",
            [],
            harvest(IDS, IDS),
        )
    yield "studies: cells to compare", "compare harvest", [], harvest(5000, 5000)

    yield "harvest: rows", "harvest --by stratum,cohort", METHODS, harvest(5000, 5000)
    yield (
        "harvest: draws by groups",
        "harvest --by stratum --draws 1000000",
        METHODS[1:],
        harvest(300, 2),
    )
    yield "harvest: covariate", "harvest --covariate depth --draws 1000000", [NUTS], harvest(IDS, 2)

    yield "escapement: ids as traits", "escapement --by id,vial", METHODS, dam()
    yield "escapement: an id as a trait", "escapement --by id --draws 6000", METHODS[1:], dam()
    yield (
        "escapement: draws by groups",
        "escapement --by stock --draws 1000000",
        METHODS[1:],
        dam(stocks=301),
    )
    yield (
        "escapement: ids as strata and origins",
        "escapement --origin 0",
        METHODS,
        dam(IDS, origin=str),
    )
    yield "escapement: ids as origins", "escapement --origin 0", METHODS[2:], dam(4, 70_000, str)
    yield "escapement: ids as strata", "escapement", [NUTS], dam(IDS, 2 * IDS)
    yield "escapement: confusion", "escapement", [CLOSED], dam(confusion=confusion(IDS))
    yield "dam stages: weeks", "escapement", METHODS, dam(IDS, 2 * IDS, night=night(IDS))
    yield (
        "dam stages: pairs of weeks",
        "escapement --watched 5/6",
        [CLOSED],
        dam(9000, night=night(9000)),
    )
    yield (
        "dam stages: ids as origins",
        "escapement --origin 0",
        METHODS,
        dam(origin=str, night=night(4)),
    )
    yield (
        "dam stages: fallback groups by weeks",
        "escapement",
        [CLOSED],
        dam(5000, fallback=fallback(5000, 5000)),
    )
    yield (
        "dam stages: ids as fallback groups",
        "escapement --collapse",
        METHODS,
        dam(stocks=IDS, fallback=fallback(4, IDS)),
    )
    yield "dam stages: ids as release groups", "escapement", METHODS, parents(IDS)
    yield (
        "dam stages: ids as drawn stocks",
        "escapement --by stock",
        METHODS,
        dam(stocks=IDS, stock_draws=stock_draws(IDS, IDS)),
    )
    yield "dam stages: an id as a trait", "escapement --by id", METHODS, dam(night=night(4))
    yield (
        "dam stages: draws by weeks",
        "escapement --draws 1000000",
        METHODS[1:],
        dam(300, night=night(300)),
    )

    yield "hatchery: ids as hatcheries", "hatchery", METHODS, hatchery(1, IDS)
    yield "hatchery: new names in each sample", "hatchery", [NUTS], hatchery(5000, 1)
    yield "hatchery: draws by groups", "hatchery --draws 1000000", METHODS[1:], hatchery(100, 3)

    yield (
        "age: an age of 1e9",
        "age",
        [],
        {"fish": table("length,age", 9, lambda i: (30, 10**i * 10))},
    )
    yield "age: ids in an ageing error", "age", [], ages(ageing_error=misreading(IDS))
    yield "age: classes", "age --class-width 0.0001", KEYS, ages()
    yield "age: clusters by classes", "age", KEYS[:3], ages(hauls=IDS, lengths=IDS)
    yield (
        "age: an id as a group",
        "age --by otolith --draws 6000",
        KEYS[1:3],
        ages(hauls=10_000, lengths=1),
    )
    yield "age: classes by an id", "age --by otolith", KEYS[:2], ages(lengths=10_007)
    yield "age: an id as a series", "age --each otolith", KEYS, ages()
    yield "age: ids as strata", "age", KEYS, ages(strata=IDS // 2)
    yield (
        "age: ids as strata of one key",
        "age --shared-key --ignore otolith",
        KEYS,
        ages(strata=IDS // 2),
    )
    yield (
        "age: draws by groups",
        "age --by stratum,age --ignore otolith --draws 1000000",
        KEYS[2:],
        ages(strata=30),
    )

    yield "recovery: codes by strata", "recovery", METHODS, recovery(IDS, IDS, IDS)
    yield "recovery: coefficients", "recovery --formula stratum+group", METHODS, recovery(2, 20_000)
    yield (
        "recovery: draws by groups",
        "recovery --formula stratum+group --draws 1000000",
        METHODS[1:],
        recovery(4, 300),
    )
    yield (
        "recovery: draws by cells",
        "recovery --by code,area --draws 100000",
        [BOOTSTRAP],
        recovery(60, 60),
    )
    yield "recovery: from harvest tables", "recovery", [CLOSED], harvest(5000, 5000)

    yield "survival: rows", "survival --by cohort,site", METHODS, survival(5000)
    yield "survival: draws by groups", "survival --by site --draws 6000", METHODS[1:], survival(10)
    yield "survival: a year of 1e9", "survival", [], survival(10, year=10**9)


def run(words, folder):
    """Give the seconds, the exit status (None if it was stopped) and the last error."""

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))

    start = time.perf_counter()
    files = sorted(str(path) for path in Path(folder).iterdir())
    command = [sys.executable, "-m", "fishtally", *words.split(), *files]
    patience = PATIENCE if "--seed" not in words else 300
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, preexec_fn=cap, timeout=patience, check=False
        )
    except subprocess.TimeoutExpired:
        return patience, None, "Stopped."
    said = " ".join(done.stderr.replace(f"{folder}/", "").split())
    return time.perf_counter() - start, done.returncode, said.rpartition("Error: ")[2][-300:]


def ordinary():
    for design, example in EXAMPLES.items():
        methods = ",".join(KEYS if design == "age" else METHODS)
        yield f"ordinary: {design}", f"{design} --example {example} --seed 1", [methods], {}


def rows(wanted):
    for name, words, methods, files in [*cases(), *ordinary()]:
        if wanted and not any(word in name for word in wanted):
            continue
        with tempfile.TemporaryDirectory() as folder:
            for file, write in files.items():
                write(Path(folder, file if "." in file else f"{file}.csv"))
            for method in methods or [""]:
                seconds, status, said = run(words + f" --method {method}" * bool(method), folder)
                refused = status == 2 and bool(REFUSAL.search(said)) and seconds <= PROMPT
                met = status == 0 if name.startswith("ordinary") else refused
                row = name, method, round(seconds, 1), status, met, said * (status != 0)
                print(*row, sep=" | ", flush=True)
                yield row


def main(wanted):
    found = pd.DataFrame(
        rows(wanted), columns=["case", "method", "seconds", "status", "met", "message"]
    )
    if wanted:
        return
    found.astype({"status": "Int64"}).to_csv(RESULTS / "refusals.csv", index=False)
    families = found.groupby(found["case"].str.partition(":")[0].rename("input"), sort=False)
    summary = families.agg(runs=("met", "size"), met=("met", "sum"), slowest=("seconds", "max"))
    misses = [
        f"- Missed: {row.case}{f', `{row.method}`' * bool(row.method)} ({row.seconds:g} s)."
        for row in found[~found["met"]].itertuples()
    ]
    text = markdown(summary.rename(columns={"slowest": "slowest, s"}).reset_index())
    publish("speed.md", "refusals", "\n".join([text, "", *misses]).strip())


if __name__ == "__main__":
    main(sys.argv[1:])
