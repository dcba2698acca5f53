"""Draw samples of carcasses (Hinrichsen 2022, equation 1)."""

import numpy as np

from fishtally._arrays import Floats
from fishtally.surveys.hatchery.sample import CarcassSample, Releases


def draw_samples(
    rng: np.random.Generator,
    releases: Releases,
    shares: Floats,
    carcasses: float,
    quotas: tuple[int, int],
    count: int,
) -> CarcassSample:
    """Sample `count` times, and genotype each class up to its quota. Spare tests are not moved."""
    a = min(float(shares @ releases.mark), 1.0)
    marked = rng.binomial(int(carcasses), a, count)
    n1, n2 = np.minimum(marked, quotas[0]), np.minimum(int(carcasses) - marked, quotas[1])
    traced = []
    for tested, chance, whole in zip((n1, n2), releases.tagged, (a, 1 - a), strict=True):
        cells = shares * chance
        cells = cells / max(whole, cells.sum(), 1e-300)
        traced.append(rng.multinomial(tested, np.append(cells, max(1 - cells.sum(), 0)))[:, :-1])
    y, z = (counts.astype(float) for counts in traced)
    return CarcassSample(
        releases=releases, carcasses=carcasses, marked=marked, n1=n1, n2=n2, y=y, z=z
    )
