"""The jackknife over clusters (equations 1 to 5)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fishtally._arrays import Floats, Ints, ratio
from fishtally.errors import InputError, counted, listing
from fishtally.estimands.age.cautions import require_clusters
from fishtally.estimands.age.estimate import age_estimate
from fishtally.estimands.age.keys import key_of, key_table, point_of
from fishtally.estimands.age.samples import Sample, Tabulation, sole_source, stranded
from fishtally.estimands.age.tabulation import tabulate
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally
from fishtally.results.estimate import NORMAL, Estimate
from fishtally.surveys.age import AgeSurvey


def jackknife(survey: AgeSurvey, *, numbers: bool = False) -> Estimate:
    """Estimate the same p_e, with the variance from deleting one cluster at a time.

        V_J(p_e) = (n - 1)/n sum_k (p_e(k) - p_e)^2                                    (2)

    Each replicate loses a cluster's measured and aged fish alike (equations 3 to 5). Intervals
    use t with n - 1 degrees of freedom, or Satterthwaite's for a sum over strata.

    Parameters
    ----------
    survey : AgeSurvey
    numbers : bool
        Give the catch at age in fish, not proportions.

    Returns
    -------
    Estimate
        Its ``tables`` are the ``key``, the ``precision`` at each age, and the ``sample size``.
    """
    if not survey.clustered:
        raise InputError(
            "The jackknife deletes one haul or trip at a time, and this survey names none. "
            "Pass --column cluster=HEADER, or use method closed-form."
        )
    found = tabulate(survey, numbers)
    return age_estimate(
        survey,
        found.layout,
        key_table(found),
        notes=found.notes,
        doubts=[*require_clusters(survey), *_reused_rows(found)],
        method="jackknife",
        distribution=Deletions(samples=found.samples),
        intervals=("t", *NORMAL),
        options={"numbers": numbers},
    )


def replicates(sample: Sample, member: Ints, groups: int) -> Floats:
    """Give p_e(k) for every cluster at once, by subtracting its fish from the totals."""
    r, q = key_of(sample, member, groups)
    subsample = sample.subsample
    measured = sample.measured.sum(axis=0) - sample.measured
    # Where cluster k holds all of a class's aged fish, the full sample's key row stands in.
    emptied = sole_source(subsample)
    w = ratio(measured, np.where(emptied, 0.0, r - subsample), 0.0)  # Equation 5.
    fish = (w * r + measured * emptied) @ q
    own = sample.aged * w[sample.cluster, sample.length_class]
    np.subtract.at(fish, (sample.cluster, member[sample.cell]), own)
    return fish / measured.sum(axis=1, keepdims=True)


@dataclass(frozen=True, kw_only=True)
class Deletions:
    """The jackknife within each stratum."""

    samples: Sequence[Sample]

    def tally(self, grouping: Grouping) -> Tally:
        """Pool the aged fish into the groups, and apply equation 2."""
        variance, spread = np.zeros((2, len(grouping)))
        for sample in self.samples:
            n, full = len(sample.measured), point_of([sample], grouping) / sample.weight
            shifts = (replicates(sample, grouping.member, len(grouping)) - full).round(14)
            part = sample.weight**2 * (n - 1) / n * (shifts**2).sum(axis=0)
            variance += part
            spread += part**2 / (n - 1)
        df = ratio(variance**2, spread, 1.0)
        return Tally(point=point_of(self.samples, grouping), variance=variance, df=df)


def _reused_rows(found: Tabulation) -> list[str]:
    cases = []
    for sample, clusters in zip(found.samples, found.clusters, strict=True):
        flags = stranded(sample.measured, sample.subsample)
        weak = flags.any(axis=0)
        owners = clusters[flags.argmax(axis=0)[weak]]
        cases += [f"{a} (cluster {b})" for a, b in zip(sample.names(weak), owners, strict=True)]
    if not cases:
        return []
    return [
        f"One cluster holds all the aged fish of "
        f"{counted(len(cases), 'length class', 'length classes')}: {listing(cases, 12)}. The "
        "replicate without it reuses the full key there, which leaves out that row's uncertainty. "
        "Widen the classes, or pass --merge-classes."
    ]
