"""The jackknife over clusters (equations 1 to 5)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, ratio
from fishtally._notes import Note
from fishtally.adjustments.ageing_error import corrected, error_of, inverted
from fishtally.adjustments.independent_fish import Keyed
from fishtally.errors import InputError, counted, listing
from fishtally.estimands.age.cautions import require_clusters
from fishtally.estimands.age.estimate import age_estimate
from fishtally.estimands.age.keys import key_table
from fishtally.estimands.age.layout import of_shares
from fishtally.estimands.age.samples import KeySample, Tabulation, sole_source, stranded
from fishtally.estimands.age.tabulation import tabulate
from fishtally.frequentist.age.analytic import point_of
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally
from fishtally.results.estimate import NORMAL, Estimate
from fishtally.surveys.age import AgeSurvey


def jackknife(survey: AgeSurvey, *, numbers: bool = False) -> Estimate:
    """Estimate the same p_e, with the variance from deleting one cluster at a time.

        V_J(p_e) = (n - 1)/n sum_k (p_e(k) - p_e)^2                                    (2)

    Each replicate loses a cluster's measured and aged fish alike (equations 3 to 5). Intervals
    use t with n - 1 degrees of freedom, or Satterthwaite's for strata and unequal catches. Clusters
    are deleted within their strata, as in the JKn replicates of R's ``survey``.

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
        key_table(survey, found),
        notes=[*found.notes, *require_clusters(survey), *_reused_rows(found)],
        method="jackknife",
        distribution=Deletions(samples=found.samples, error=error_of(survey)),
        intervals=("t", *NORMAL),
        options={"numbers": numbers},
    )


def shifts(sample: KeySample, grouping: Grouping, value: Floats | float = 1.0) -> Iterator[Floats]:
    """Give, stratum by stratum, how the deletion of each cluster moves each group's fish.

    The stratum's other clusters are scaled by n/(n - 1), and all replicates come at once from the
    totals. With a `value` for each row of aged fish, it is the sum of those that moves.
    """
    (clusters, classes), g = sample.measured.shape, sample.length_class
    size = int(np.bincount(sample.stratum).max()) * len(grouping)
    limits.check_size(size, limits.NUMBERS, "Clusters times groups", "Group by fewer columns.")
    caught, lengths, keyed = sample.caught, sample.lengths, sample.keyed
    r = sample.table(keyed, sample.cluster, clusters, g, classes)
    alone, valued = sole_source(r), keyed * value
    for h, weight in enumerate(sample.weight):
        own, mine = sample.stratum == h, sample.stratum[sample.cluster] == h
        scale, k = own.sum() / (own.sum() - 1), (np.cumsum(own) - 1)[sample.cluster[mine]]
        left = scale * (caught[own].sum(axis=0) - caught[own])
        if sample.known_weights:
            excess = sample.cluster_excess[own]
            left *= weight / (left.sum(axis=1) + scale * (excess.sum() - excess))[:, None]
        aged = r[~own].sum(axis=0) + scale * (r[own].sum(axis=0) - r[own])
        moved = np.zeros((own.sum(), len(grouping)))
        for strata, member in sample.parts(grouping):
            whole = lengths[strata].sum(axis=0)
            measured = whole + strata[h] * (left - lengths[h])
            key = sample.by_class(valued, member, len(grouping)) / r.sum(axis=0)[:, None]
            scaled = sample.by_class(valued * np.where(mine, scale, 1), member, len(grouping))
            w = ratio(measured, np.where(alone[own], 0.0, aged), 0.0)  # Equation 5.
            # Where cluster k holds all of a class's aged fish, the full sample's key row stands in.
            moved += w @ scaled + (measured * alone[own] - whole) @ key
            np.subtract.at(moved, (k, member[mine]), scale * valued[mine] * w[k, g[mine]])
        yield (moved / weight).round(13) * weight


def jackknifed(moved: Iterable[Floats], samples: Sequence[KeySample]) -> tuple[Floats, Floats]:
    """Add up equation 2 over the strata. Also give Satterthwaite's degrees of freedom."""
    pairs = zip(moved, np.concatenate([x.degrees_of_freedom for x in samples]), strict=True)
    parts = [((len(x) - 1) / len(x) * (x**2).sum(axis=0), df) for x, df in pairs]
    variance = np.sum([part for part, _ in parts], axis=0)
    return variance, ratio(variance**2, np.sum([part**2 / df for part, df in parts], axis=0), 1.0)


@dataclass(frozen=True, kw_only=True)
class Deletions(Keyed):
    """The jackknife within each stratum, and the matrix of any ageing error."""

    samples: Sequence[KeySample]
    error: Floats | None = None

    def tally(self, grouping: Grouping) -> Tally:
        """Pool the aged fish into the groups, and apply equation 2."""
        point = point_of(self.samples, grouping)

        def moved() -> Iterator[Floats]:
            return (inverted(x, grouping, self.error) for x in self._moves(grouping, point))

        variance, df = jackknifed(moved(), self.samples)
        return Tally(
            point=corrected(point, grouping, self.error),
            variance=variance,
            covariance=lambda: reduce(np.add, ((len(x) - 1) / len(x) * x.T @ x for x in moved())),
            df=df,
        )

    def _moves(self, grouping: Grouping, point: Floats) -> Iterator[Floats]:
        for sample in self.samples:
            for h, moved in enumerate(shifts(sample, grouping)):
                if sample.fixed_catch or not of_shares(grouping):
                    yield moved
                    continue
                # The deletion also moves the catch that these groups are shares of.
                first = sample.cell[0] - sample.cell[0] % sample.stride + h * sample.stride
                groups = np.unique(grouping.member[first : first + sample.stride])
                fish = point[groups] + moved[:, groups]
                fish *= point[groups].sum() / fish.sum(axis=1, keepdims=True)
                moved[:, groups] = ((fish - point[groups]) / fish.sum()).round(15) * fish.sum()
                yield moved


def _reused_rows(found: Tabulation) -> list[Note]:
    cases, fish = [], 0.0
    for sample, clusters in zip(found.samples, found.clusters, strict=True):
        flags = stranded(sample.measured, sample.subsample)
        weak = flags.any(axis=0)
        fish += float(sample.lengths[:, weak].sum())
        owners = clusters[flags.argmax(axis=0)[weak]]
        cases += [f"{a} (cluster {b})" for a, b in zip(sample.names(weak), owners, strict=True)]
    if not cases:
        return []
    text = (
        f"One cluster holds all the aged fish of "
        f"{counted(len(cases), 'length class', 'length classes')}: {listing(cases, 12)}. The "
        "replicate without it reuses the full key there, which leaves out that row's uncertainty. "
        "Widen the classes, or pass --merge-classes."
    )
    return [Note.at_stake("one-cluster-classes", text, fish / float(found.layout.weight.sum()))]
