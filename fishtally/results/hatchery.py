"""What every hatchery method reports alike: shares by sample and hatchery."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats, Ints, sum_by
from fishtally.errors import listing
from fishtally.results.cells import Grouping, combinations
from fishtally.results.estimate import Estimate, estimate_from
from fishtally.results.stored import stored
from fishtally.surveys.hatchery import HatcherySurvey


@stored("results.hatchery", "shares")
@dataclass(frozen=True, kw_only=True)
class Shares:
    """One cell per sample and hatchery, which holds the share times the sample's carcasses.

    Attributes
    ----------
    samples, hatcheries : DataFrame
        The labels of each sample, and the other labels of each cell.
    sample : array of int
        Each cell's sample.
    carcasses : array
        Each sample's N.
    pooled : array of bool
        The cells of a sample that no grouping may part.
    """

    samples: pd.DataFrame
    hatcheries: pd.DataFrame
    sample: Ints
    carcasses: Floats
    pooled: Flags

    @classmethod
    def of(cls, survey: HatcherySurvey) -> "Shares":
        """Lay out a survey's cells."""
        return cls(
            samples=survey.samples[survey.sample_labels],
            hatcheries=survey.hatcheries[survey.hatchery_labels],
            sample=survey.cell_sample,
            carcasses=survey.samples["carcasses"].to_numpy(),
            pooled=np.concatenate([s.releases.pool(s.n1, s.n2) for _, s in survey.parts]),
        )

    @property
    def names(self) -> list[str]:
        """The labels that cells can be grouped by."""
        return [*self.samples, *self.hatcheries]

    def group(self, by: Sequence[str]) -> Grouping:
        """Gather the cells. A hatchery that a sample does not list has no share in it."""
        outer = [name for name in by if name in self.samples]
        labels = self.hatcheries.assign(**{n: self.samples[n].array[self.sample] for n in outer})
        keys, member = combinations(labels, by)
        if self.pooled.any() and len(outer) < len(by):
            keys, member = self._join(keys, member)
        classes, place = combinations(self.samples, outer)
        fish = np.zeros(len(keys))
        fish[member] = sum_by(self.carcasses, place, len(classes))[place[self.sample]]
        note = (
            "Samples were averaged in proportion to their carcasses. That is the share of all "
            "their spawners only if each was sampled at the same rate."
        )
        notes = (note,) if len(classes) < len(self.samples) else ()
        return Grouping(keys=keys, member=member, n=fish, divisor=fish, notes=notes)

    def _join(self, keys: pd.DataFrame, member: Ints) -> tuple[pd.DataFrame, Ints]:
        """Merge the groups that share a pool, under a name that lists them all."""
        merged = np.arange(len(keys))
        for sample in np.unique(self.sample[self.pooled]):
            linked = merged[member[self.pooled & (self.sample == sample)]]
            merged[np.isin(merged, linked)] = linked.min()
        merged = np.unique(merged, return_inverse=True)[1]
        joined = keys.groupby(merged).agg(lambda names: " + ".join(dict.fromkeys(names)))
        return joined.reset_index(drop=True), merged[member]


def in_sample(survey: HatcherySurvey, place: int) -> str:
    """Open a note with the sample's name, if there are several."""
    return f"Sample {survey.samples['sample'].iloc[place]}: " if len(survey.samples) > 1 else ""


def obstacles(survey: HatcherySurvey, verdict: str) -> list[str]:
    """Explain, after `verdict`, each reason for which a sample cannot identify its total."""
    names, found = survey.hatcheries["hatchery"].tolist(), dict[str, list[str]]()
    for name, (rows, s) in zip(survey.samples["sample"], survey.parts, strict=True):
        if not s.releases.estimable(s.n1, s.n2):
            found.setdefault(s.releases.obstacle(names[rows], s.n1, s.n2), []).append(name)
    several = len(survey.samples) > 1
    return [
        f"{verdict}{f' in sample {listing(samples)}' if several else ''}. {reason}"
        for reason, samples in found.items()
    ]


def hatchery_estimate(survey: HatcherySurvey, notes: Sequence[str] = (), **fields: Any) -> Estimate:
    """Make a hatchery `Estimate`, which names the hatcheries that were pooled."""
    layout, names = Shares.of(survey), survey.hatcheries["hatchery"].to_numpy()
    pools = [
        f"{in_sample(survey, place)}{listing(names[rows][layout.pooled[rows]], 20)} cannot be told "
        "apart, as they have one mark fraction and no tags to expect. They are pooled."
        for place, (rows, _) in enumerate(survey.parts)
        if layout.pooled[rows].any()
    ]
    return estimate_from(
        survey,
        quantity="hatchery-origin spawners (proportion)",
        layout=layout,
        default_by=("sample",) if len(survey.samples) > 1 else (),
        notes=[*pools, *notes],
        **fields,
    )
