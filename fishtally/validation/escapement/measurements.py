"""The measurements of a simulated survey, and the means that NUTS's shares imply."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, ratio
from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.means import MeasuredRun

STAGES = ("measured", "sample_mean", "sum_of_squares")


def recorded(
    fish: pd.DataFrame, name: str, origins: int, size: Floats, mean: Floats, squares: Floats
) -> pd.DataFrame:
    """Give half of each cell's measured fish a value above their mean, and half one below it.

    That keeps the mean and the sum of squares, which are all that an estimator uses. Each stratum
    of `fish` has a row for each of the `origins`, and then its groups.
    """
    size, mean, squares = (np.pad(x, ((0, 0), (origins, 0))).ravel() for x in (size, mean, squares))
    step = np.sqrt(ratio(squares, size, 0.0))
    values = np.concatenate([np.full(len(size), np.nan), mean - step, mean + step])
    numbers = np.concatenate([fish["fish"] - size, size / 2, size / 2])
    rows = fish.iloc[np.tile(np.arange(len(fish)), 3)]
    return rows.assign(fish=numbers, **{name: pd.Categorical(values)})


def truth(cells: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Weight the cells' ``mean`` by the fish in their column ``truth``."""
    cells = cells.dropna(subset="mean").assign(total=cells["mean"] * cells["truth"], every=0)
    sums = cells.groupby(list(by) or "every", as_index=False)[["total", "truth"]].sum()
    return sums[list(by)].assign(truth=sums["total"] / sums["truth"])


def means(rng: np.random.Generator, run: Run, by: Sequence[str], fish: Floats) -> Floats:
    """Give each group's mean by a Bayesian bootstrap. `fish` is draws by strata by kinds."""
    found = MeasuredRun(run, False).group(by)
    fish = found.cells.arrange(found.cells.by_block(fish.swapaxes(0, 1)))[:, found.row]
    weights = rng.standard_gamma(found.number, (len(fish), len(found.number)))
    first, second = (
        found.by_cell(weights * found.value**k) / found.by_cell(weights) for k in (1, 2)
    )
    unseen = np.maximum(fish - found.size, 0)
    others = rng.normal(unseen * first, np.sqrt(unseen * np.maximum(second - first**2, 0)))
    return found.average(fish, (found.size * found.mean + others) / (found.size + unseen))
