"""The two-step bootstrap, beside the random numbers that it cannot do without."""

import numpy as np

import fishtally as ft
from benchmarks.scenarios import DATA
from benchmarks.timings import Row, best_of
from fishtally.estimands.escapement.choices import run_of

REPLICATES = 10_000
BY = ["GenStock", "BY"]


def rows():
    survey = ft.read_escapement(DATA / "escapement" / "snake-steelhead")
    run = run_of(survey)
    samples = [*run.trapped, *run.examined(BY)]

    def multinomials():
        rng = np.random.default_rng(1)
        for counts in samples:
            rng.multinomial(int(counts.sum()), counts / counts.sum(), REPLICATES)

    seconds = best_of(lambda: ft.estimate(survey, draws=REPLICATES, seed=1).summary(BY), 5)
    yield Row(
        "escapement `bootstrap`, steelhead, stock by age, 10,000 replicates",
        seconds,
        "NumPy's multinomial draws alone",
        best_of(multinomials, 5),
        f"{seconds / REPLICATES * 1e6:.0f} microseconds a replicate, with its summary",
    )

    def every_stage():
        dam = ft.read_escapement(DATA / "escapement" / "lower-granite-2019", watched="5/6")
        result = ft.estimate(dam, draws=2000, seed=1)
        return result.summary(), result.summary("GenStock"), result.tables["stages"]

    yield Row(
        "escapement `bootstrap`, Lower Granite, every stage and stock draws, 2,000 replicates",
        best_of(every_stage),
        remark="Reading the files, summaries by origin and by stock, and the table of stages",
    )
