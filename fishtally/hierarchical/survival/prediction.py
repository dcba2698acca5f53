"""From the draws of each code's rate of tags to the fish of each kind of recovery."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally._random import draw_in_batches
from fishtally.estimands.survival.layout import ReturnGrouping
from fishtally.results.distributions import Tally
from fishtally.surveys.survival import SurvivalSurvey


@dataclass(frozen=True, kw_only=True)
class SharedOut:
    """Each code's expected `tags`, draw by draw, shared out over its cells and expanded.

    The shares are Dirichlet: the code's own tags, and one more that is spread like its group's.
    So a code with no tags still has fish, and they are where its replicates' fish were found.
    """

    tags: Floats
    code: Ints
    group: Ints
    recovered: Floats
    expansion: Floats
    weight: Floats
    seed: int

    @classmethod
    def of(cls, survey: SurvivalSurvey, tags: Floats, seed: int) -> "SharedOut":
        """Take the cells from a survey. A tag that counts as no fish is no part of the model."""
        return cls(
            tags=tags,
            code=survey.cell_code,
            group=survey.group,
            recovered=survey.recovered * (survey.expansion > 0),
            expansion=survey.expansion,
            weight=survey.released / survey.tagged,
            seed=seed,
        )

    def tally(self, grouping: ReturnGrouping) -> Tally:
        """Sum the cells into groups, draw by draw."""
        borrowed, codes, cells = self._borrowed(grouping), len(self.group), len(self.code)

        def draw(rng: np.random.Generator, rows: slice) -> Floats:
            own = rng.standard_gamma(self.recovered, (rows.stop - rows.start, cells))
            extra = rng.standard_exponential((len(own), codes))
            scale = self.tags[rows] * self.weight / (sum_by(own, self.code, codes) + extra)
            fish = grouping.add(own * self.expansion * scale[:, self.code])
            return fish + (extra * scale) @ borrowed

        return Tally(
            draws=draw_in_batches(draw, self.seed, len(self.tags), cells + codes, len(grouping))
        )

    def _borrowed(self, grouping: ReturnGrouping) -> Any:
        """Give the fish in each row for one tag of each code's group, or else of any group."""
        from scipy.sparse import csr_array

        groups, kinds = self.group.max() + 1, grouping.place.shape[1]
        group = self.group[self.code]
        fish = sum_by(
            self.recovered * self.expansion, group * kinds + grouping.cell_kind, groups * kinds
        ).reshape(groups, kinds)
        tags = sum_by(self.recovered, group, groups)[:, None]
        each = np.where(tags > 0, ratio(fish, tags, 0.0), fish.sum(axis=0) / tags.sum())
        entries = csr_array(each)[self.group].tocoo()
        row = grouping.place[grouping.code_set[entries.row], entries.col]
        kept = row >= 0
        shape = len(self.group), len(grouping)
        return csr_array((entries.data[kept], (entries.row[kept], row[kept])), shape=shape)
