"""A survey's fish as the smooth key sees them: by stratum, cluster and fine length bin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, Ints, sum_by
from fishtally.errors import InputError
from fishtally.estimands.age.tabulation import cluster_numbers
from fishtally.surveys.age import AgeSurvey

_BIN = 0.1  # In standard deviations of length: fine enough to lose nothing, and it bounds the work.


@dataclass(frozen=True, kw_only=True)
class Structure:
    """Lots of fish that share a stratum, a cluster and a length bin.

    Attributes
    ----------
    ages : array
        The ages. Every one but the last is a step, at which a fish either stops or is older.
    anchor : array
        For each step, the standardised length around which its curve is described.
    stratum, cluster, x, length, measured : array
        For each lot. Clusters are numbered through all strata; x is the standardised length.
    aged : array
        Lots by ages.
    """

    ages: Ints
    anchor: Floats
    stratum: Ints
    cluster: Ints
    x: Floats
    length: Floats
    measured: Floats
    aged: Floats
    clustered: bool

    @cached_property
    def informed(self) -> Ints:
        """The clusters that have aged fish, whose effects NUTS samples."""
        return np.unique(self.cluster[self.aged.any(axis=1)])

    @property
    def strata(self) -> int:
        """The number of strata."""
        return int(self.stratum.max()) + 1

    @property
    def maturity(self) -> Floats:
        """Each step's place among the ages, on a centred log scale: growth slows as fish age."""
        place = np.log(self.ages[:-1] + 1.0)
        return place - place.mean()

    def distance(self, lot: Ints, step: Ints | int) -> tuple[Floats, Floats]:
        """Give how far lots are from steps' anchors, and a bounded square of that."""
        gap = self.x[lot] - self.anchor[step]
        return gap, 1 - np.exp(-(gap**2))


def build(survey: AgeSurvey) -> Structure:
    """Gather a survey's fish into lots. The length classes play no part."""
    measured, aged = survey.measured, survey.aged
    ages = np.unique(aged["age"])
    if survey.plus_age is not None:  # The user has declared the ages, so an empty one gets a row.
        ages = np.arange(ages[0], survey.plus_age + 1)
    if len(ages) < 2:
        raise InputError("All aged fish have one age, so there is no key to smooth. Age more fish.")
    length, fish = (np.concatenate([measured[name], aged[name]]) for name in ("length", "fish"))
    keyed = np.arange(len(length)) >= len(measured)
    centre = np.average(length[keyed], weights=fish[keyed])
    scale = np.sqrt(np.average((length[keyed] - centre) ** 2, weights=fish[keyed]))
    scale = max(scale, 0.01 * centre) or 1.0
    x = (length - centre) / scale
    _, size = np.unique(np.floor(x / _BIN + 1e-6), return_inverse=True)

    strata = survey.weights.index
    stratum = np.concatenate([strata.get_indexer(table["stratum"]) for table in (measured, aged)])
    *numbers, names = cluster_numbers(measured, aged)
    _, cluster = np.unique(stratum * len(names) + np.concatenate(numbers), return_inverse=True)
    _, first, lot = np.unique(cluster * (size.max() + 1) + size, True, True)
    cells = len(first) * len(ages)
    limits.check_size(cells, limits.ROWS, "Lots times ages", "Fit the strata one by one.")
    age = np.searchsorted(ages, aged["age"])
    middle = (np.bincount(size, x * fish) / np.bincount(size, fish))[size[first]]
    return Structure(
        ages=ages,
        anchor=_anchors(ages, age, x[keyed], fish[keyed]),
        stratum=stratum[first],
        cluster=cluster[first],
        x=middle,
        length=centre + scale * middle,
        measured=sum_by(fish[~keyed], lot[~keyed], len(first)),
        aged=sum_by(fish[keyed], lot[keyed] * len(ages) + age, cells).reshape(-1, len(ages)),
        clustered=survey.clustered,
    )


def _anchors(ages: Ints, age: Ints, x: Floats, fish: Floats) -> Floats:
    """Place each step between the mean lengths of its age and the next, made to rise with age."""
    from scipy.optimize import isotonic_regression

    counts = sum_by(fish, age, len(ages))
    seen = counts > 0
    means = sum_by(fish * x, age, len(ages))[seen] / counts[seen]
    rising = np.interp(ages, ages[seen], isotonic_regression(means, weights=counts[seen]).x)
    return (rising[1:] + rising[:-1]) / 2
