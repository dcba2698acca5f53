"""Parentage, fallback groups and stock draws to first order, for the totals in the PyMC model."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fishtally._arrays import Floats, ratio
from fishtally.adjustments.parentage import Records
from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.stages import StagedRun
from fishtally.hierarchical.escapement.stage_draws import Releases


def _with_siblings(run: StagedRun, siblings: float) -> StagedRun:
    """Give every assigned fish as many untagged siblings."""
    rates = None if run.tag_rates is None else run.tag_rates.assign(tag_rate=1 / (1 + siblings))
    return replace(run, tag_rates=rates)


def by_origin(run: StagedRun) -> tuple[Floats, Floats, Floats]:
    """Give `_linearised` with no siblings, its slope in the siblings per fish, and the mix."""
    none, few = (_linearised(_with_siblings(run, siblings))[0] for siblings in (0, 0.01))
    return none, (few - none) / 0.01, _linearised(run)[1]


def _linearised(run: StagedRun) -> tuple[Floats, Floats]:
    """Give what one more fish of an apparent origin adds to each actual one, and the mix."""
    records, step = Records(run.group(["origin"])), 1e-6
    origins = np.eye(len(run.origins))[records.origin].T
    transfer, mix = [], []
    for stratum in range(len(run.count)):
        kinds, counts = records.sample(stratum)
        fish = step**0.5 * records.season
        fish[kinds] += counts.mean(axis=0)
        more = step * origins * fish / np.maximum(origins @ fish, step)[:, None]
        rows = np.vstack([fish, fish + more])
        shares = records.shares(np.arange(len(fish)), rows)
        actual = shares.actual * rows.sum(axis=1, keepdims=True)
        transfer.append((actual[1:] - actual[0]) / step)
        mix.append(shares.mix[0])
    return np.array(transfer), np.array(mix)


@dataclass(frozen=True)
class GroupAdjustments:
    """What the season's fish say of each combination of traits.

    Attributes
    ----------
    shift, assignment_variance : array
        The factor by which the stock draws move its share on average, and the share's variance.
    siblings, siblings_variance : array
        Its share of the untagged siblings, and that share's variance.
    fallback : array
        Fallback groups by combinations, with a 1 where the traits decide the group.
    """

    shift: Any
    assignment_variance: Any
    siblings: Any
    siblings_variance: Any
    fallback: Any

    @classmethod
    def of(cls, run: Run, traits: tuple[str, ...]) -> Self:
        """Work them out."""
        assert isinstance(run, StagedRun)
        grouping, groups = run.group(traits), len(run.tags["fallback"].period)

        def season(version: StagedRun) -> Floats:
            records = Records(replace(grouping, run=version))
            strata = (
                abs(count) * records.escaped(*records.sample(s), np.ones((1, groups)))
                for s, count in enumerate(run.count)
            )
            return sum(strata, np.full((1, 1), 1e-6))

        plain = _with_siblings(run, 0)
        after, before = season(run), season(plain).mean(axis=0)
        given = season(replace(plain, stock_draws=None))[0]
        smooth = 0.5 * given.sum() / run.trapped[:, run.chosen].sum()
        lost = np.maximum(before - after.mean(axis=0), 0) + 1e-9 * before
        releases = Releases.of(run)
        each, fish = 1 / releases.tag_rate - 1, releases.counts.sum(axis=0)
        trait, of_level = run.groups_by(run.chosen == run.wild)
        group = np.full(len(grouping.kinds), -1)
        if trait in traits:
            group = of_level[run.fish[trait].array.categories.get_indexer(grouping.kinds[trait])]
        return cls(
            shift=(before + smooth) / (given + smooth),
            assignment_variance=(after / after.sum(axis=1, keepdims=True)).var(axis=0),
            siblings=lost / lost.sum(),
            siblings_variance=lost / lost.sum() * ratio(fish @ each**2, (fish @ each) ** 2, 0.0),
            fallback=1.0 * (np.arange(groups)[:, None] == group),
        )
