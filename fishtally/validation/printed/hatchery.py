"""The figures of Hinrichsen (2022). It has no tables, so these are the numbers in its text."""

from collections.abc import Iterator

from fishtally import datasets
from fishtally.frequentist.hatchery import closed_form, plan, sweep
from fishtally.validation.printed.figure import Figure

_MISPRINT = "The printed minimum is the CV at n1 = 3, which is the optimum of scenario (b)."


def figures() -> Iterator[Figure]:
    """Recompute design problems 1 and 3, and the estimate for the Hanford Reach."""
    first = datasets.load("hatchery-problem-1")
    equal, unequal = sweep(
        first, {"mark_fraction:B": [0.5, 0.9]}, carcasses=100, genotyped=50
    ).itertuples()
    for name, row, n1 in (("(a)", equal, 0), ("(b)", unequal, 3)):
        yield Figure("Problem 1", f"{name} best n1", n1, row.genotyped_marked, 0)
        yield Figure("Problem 1", f"{name} best n2", 50 - n1, row.genotyped_unmarked, 0)
    yield Figure("Problem 1", "(a) least CV", 0.3535, equal.cv, 5e-5, _MISPRINT, 0.3497)
    yield Figure("Problem 1", "(b) least CV", 0.3338, unequal.cv, 5e-5)

    third = plan(datasets.load("hatchery-problem-3"), carcasses=100, genotyped=100)
    yield Figure("Problem 3", "(b) n1 at n = 100", 18.75, third.genotyped_marked, 0.005)
    yield Figure("Problem 3", "(b) n2 at n = 100", 81.25, third.genotyped_unmarked, 0.005)

    hanford = closed_form(datasets.load("hanford-2010")).summary().iloc[0]
    yield Figure("Hanford Reach (HatchPBTE)", "total", 0.0766, hanford["estimate"], 5e-5)
    yield Figure("Hanford Reach (HatchPBTE)", "standard error", 0.0091, hanford["se"], 5e-5)
