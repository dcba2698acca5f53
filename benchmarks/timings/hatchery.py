"""Time the Monte Carlo of a planned carcass survey."""

import numpy as np

import fishtally as ft
from benchmarks.timings import Row, best_of
from fishtally.frequentist.hatchery import likelihood, plan
from fishtally.frequentist.hatchery.simulation import draw_samples

FITS, LOOPED = 20_000, 200


def rows():
    assumed = ft.datasets.load("hatchery-problem-1")
    rng, shares = np.random.default_rng(1), assumed.hatcheries["proportion"].to_numpy()

    def loop():
        for _ in range(LOOPED):
            likelihood.maximum(draw_samples(rng, assumed.releases, shares, 100, (3, 47), 1))

    def all_at_once():
        samples = draw_samples(rng, assumed.releases, shares, 100, (3, 47), FITS)
        likelihood.maximise(likelihood.terms(samples.releases), likelihood.term_counts(samples))

    yield Row(
        f"hatchery Monte Carlo, {FITS:,} fits of problem 1(b)",
        best_of(lambda: plan(assumed, carcasses=100, genotyped=50, simulate=FITS, seed=1)),
        "a loop over single fits",
        best_of(loop) * FITS / LOOPED,
        "under 1 s",
        f"The loop is timed on {LOOPED} fits and scaled. Samples that repeat are fitted once; "
        f"fitting every one takes {best_of(all_at_once):.2f} s.",
    )
