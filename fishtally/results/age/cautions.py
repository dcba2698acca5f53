"""Refuse or doubt a sample with too few clusters or aged fish."""

import numpy as np

from fishtally.errors import InputError, counted, listing
from fishtally.results.age.layout import Composition
from fishtally.results.age.samples import Tabulation


def require_clusters(found: Tabulation) -> list[str]:
    """Refuse a stratum with one cluster, and doubt a survey with few."""
    counts = [int(item.measured.any(axis=1).sum()) for item in found.samples]
    return check_clusters(found.layout, counts)


def check_clusters(layout: Composition, counts: list[int]) -> list[str]:
    """Do the same, given the clusters with measured fish in each stratum."""
    lone = layout.strata["stratum"][np.array(counts) < 2]
    if len(lone):
        where = f" of stratum {listing(lone)}" if len(counts) > 1 else ""
        raise InputError(
            f"All fish{where} come from one cluster, so the variance between clusters is unknown. "
            "Join strata or add clusters; method closed-form runs, but ignores that variance."
        )
    if min(counts) >= 10:
        return []
    where = " in a stratum" if len(counts) > 1 else ""
    return [f"With only {min(counts)} clusters{where}, the standard errors are themselves rough."]


def thin_classes(found: Tabulation) -> list[str]:
    """Point out the classes in which one aged fish stands for others."""
    names = [
        name
        for item in found.samples
        for name in item.names((item.subsample.sum(axis=0) == 1) & (item.measured.sum(axis=0) > 1))
    ]
    if not names:
        return []
    return [
        f"Only one fish was aged in {counted(len(names), 'length class', 'length classes')} "
        f"({listing(names)}), so the key's uncertainty there is left out. Widen the classes."
    ]
