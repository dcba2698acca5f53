"""Simulation-based calibration (Talts et al. 2018): a model must recover its own prior draws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishtally import designs, limits
from fishtally._arrays import Floats, Ints
from fishtally._backends import backend
from fishtally._display import Displayed
from fishtally._progress import track
from fishtally._random import settle_seed
from fishtally.errors import InputError, choose, counted, listing
from fishtally.validation.parts import PriorCase
from fishtally.validation.populations import design_module
from fishtally.validation.workers import run_each

if TYPE_CHECKING:
    from matplotlib.axes import Axes


KEPT = 39  # Draws that the truth is ranked among: far fewer than a fit's effective number.
FALSE_ALARM = 0.01
_NULL_SETS = 20_000


@dataclass(frozen=True, kw_only=True, repr=False)
class Calibration(Displayed):
    """The outcome of `calibration`.

    Attributes
    ----------
    table : DataFrame
        One row per quantity: the ``p_value`` of its ranks' uniformity, and whether it ``passed``
        at a level that allows for the number of quantities.
    ranks : DataFrame
        Replicates by quantities: how many of 39 posterior draws lie below the truth.
    unconverged : int
        Fits that failed their checks. Their ranks are kept.
    seed : int
    """

    table: pd.DataFrame
    ranks: pd.DataFrame
    unconverged: int
    seed: int

    @property
    def passed(self) -> bool:
        """Whether every quantity's ranks are uniform."""
        return bool(self.table["passed"].all())

    def departures(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Give the rank shares, each quantity's ECDF less those, and the band's two edges."""
        from scipy.stats import binom

        count, at = len(self.ranks), _shares()
        cut = np.quantile(_null(count), FALSE_ALARM / len(self.table))
        edges = (binom.ppf(chance, count, at) / count - at for chance in (cut, 1 - cut))
        return at, (_below(self.ranks.to_numpy()) / count - at).T, next(edges), next(edges)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot how far each quantity's ranks depart from uniform."""
        return backend("plot calibration")(self, ax)

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        failed = listing(self.table["quantity"][~self.table["passed"]])
        outcome = "passed" if self.passed else f"FAILED for {failed}"
        notes = [f"{counted(self.unconverged, 'fit')} did not converge."] * bool(self.unconverged)
        return f"Calibration over {len(self.ranks):,} fits {outcome}.", self.table, notes


def calibration(
    case: str | Callable[[np.random.Generator], PriorCase],
    model: str = "hierarchical",
    *,
    replicates: int = 200,
    draws: int = 600,
    seed: int | None = None,
    jobs: int = 1,
    progress: bool = True,
) -> Calibration:
    """Draw parameters from a model's prior, simulate data, fit, and rank the truth among the draws.

    If the model and the sampler are right, the ranks are uniform. Each quantity's empirical
    distribution of ranks is held inside a simultaneous band (Sailynoja, Burkner and Vehtari 2022).
    A correct model fails at most 1% of the time with up to 200 quantities, and in proportion
    with more.

    Parameters
    ----------
    case : str or callable
        A design's name, or your own function from a NumPy generator to a `PriorCase`.
    model : str
        Which of the design's models.
    replicates, draws : int
        The number of fits, and the draws of each.
    seed : int, optional
    jobs : int
    progress : bool
    """
    limits.check_draws(replicates, name="replicates")
    if draws < 4 * KEPT:
        raise InputError(
            f"draws is {draws}. Give at least {4 * KEPT}, so that they can be thinned."
        )
    seed = settle_seed(seed)
    task = partial(_replicate, case if callable(case) else _find(case, model), seed, draws)
    done = sorted(track(run_each(task, range(replicates), jobs), "Fits", replicates, progress))
    ranks = pd.DataFrame([dict(row) for _, row, _ in done])
    if ranks.isna().any(axis=None):
        raise InputError("Every replicate of a calibration must have the same parameters.")
    null = _null(replicates)
    p_value = (
        1 + np.searchsorted(null, _extremity(_below(ranks.to_numpy()), replicates), "right")
    ) / (1 + len(null))
    passed = p_value > max(FALSE_ALARM / len(p_value), 1 / len(null))
    return Calibration(
        table=pd.DataFrame({"quantity": ranks.columns, "p_value": p_value, "passed": passed}),
        ranks=ranks,
        unconverged=sum(not converged for _, _, converged in done),
        seed=seed,
    )


def _find(design: str, model: str) -> Callable[[np.random.Generator], PriorCase]:
    cases = design_module(choose(design, designs.DESIGNS, "design")).PRIOR_CASES
    if model not in cases:
        raise InputError(
            f"{design} has no proper prior for {model!r}. Choose from {', '.join(cases)}."
        )
    return cases[model]


def _replicate(
    case: Callable[[np.random.Generator], PriorCase], seed: int, draws: int, number: int
) -> tuple[int, list[tuple[str, int]], bool]:
    from fishtally.hierarchical.sampling import sample

    rng = np.random.default_rng([seed, number])
    drawn = case(rng)
    settings: dict[str, Any] = {"tune": 300, "target_accept": 0.9, "retry": False}
    run = sample(
        drawn.model, draws=draws, seed=int(rng.integers(2**31)), progress=False, **settings
    )
    ranks = []
    for name, truth in drawn.truth.items():
        values = run.values(name)
        kept = values[np.linspace(0, len(values) - 1, KEPT).astype(int)]
        below, tied = (kept < truth).sum(axis=0), (kept == truth).sum(axis=0)
        for index, rank in np.ndenumerate(below + rng.integers(tied + 1)):
            ranks.append((f"{name}{list(index) if index else ''}", int(rank)))
    # So short a run cannot reach the usual effective sample size; it needs only the kept draws.
    return number, ranks, run.diagnostics.r_hat < 1.1 and run.diagnostics.ess >= KEPT


def _shares() -> Floats:
    return np.arange(1, KEPT + 1) / (KEPT + 1)


def _below(ranks: Ints) -> Ints:
    """Count, for each quantity, the replicates with a rank under 1, under 2, and so on."""
    return (ranks[:, :, None] < np.arange(1, KEPT + 1)).sum(axis=0)


def _extremity(below: Ints, count: int) -> Floats:
    """Give the least binomial tail chance along each ECDF."""
    from scipy.stats import binom

    counts = np.arange(count + 1)[:, None]
    tails = np.minimum(binom.cdf(counts, count, _shares()), binom.sf(counts - 1, count, _shares()))
    return tails[below, np.arange(KEPT)].min(axis=1)


def _null(count: int) -> Floats:
    """Simulate that statistic under uniform ranks, sorted."""
    cells = np.random.default_rng(0).multinomial(
        count, np.full(KEPT + 1, 1 / (KEPT + 1)), _NULL_SETS
    )
    return np.sort(_extremity(cells.cumsum(axis=1)[:, :-1], count))
