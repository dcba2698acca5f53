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
        "at most 2 times",
        f"{seconds / REPLICATES * 1e6:.0f} microseconds a replicate, with its summary",
    )
