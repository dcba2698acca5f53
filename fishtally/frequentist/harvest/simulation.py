"""Catch sampling in NumPy: tag, sample without replacement, lose heads, lose tags."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, Ints, ratio
from fishtally.surveys.harvest import HarvestSurvey

_LARGEST_URN = 10**9 - 1  # NumPy's limit for a hypergeometric draw.


@dataclass(frozen=True, kw_only=True)
class CatchSamples:
    """Simulated samples, one row each: m by cell, and a, a', t and t' by stratum."""

    recovered: Ints
    marked: Ints
    heads: Ints
    tags: Ints
    decoded: Ints


@dataclass(frozen=True, kw_only=True)
class Catches:
    """The make-up of each stratum's catch, as in Table 4, and how it is sampled.

    Attributes
    ----------
    stratum : array of int
        Each cell's stratum, in rising order.
    harvest, fraction : array
        r and theta for each cell.
    catch, sampled : array
        N and n for each stratum.
    other_tags, no_tags : array of int
        Each stratum's marked fish with other cohorts' tags, and with no tag.
    head_share, decoded_share : array
        a'/a and t'/t for each stratum.
    """

    stratum: Ints
    harvest: Ints
    fraction: Floats
    catch: Floats
    sampled: Floats
    other_tags: Ints
    no_tags: Ints
    head_share: Floats
    decoded_share: Floats

    @classmethod
    def of(cls, survey: HarvestSurvey, harvest: Floats) -> "Catches":
        """Expand a survey's marked fish to its catches, around the given harvest by cell."""
        other_tags, no_tags = survey.other_marked
        return cls(
            stratum=survey.cell_stratum,
            harvest=np.round(harvest).astype(np.int64),
            fraction=survey.cell_fraction,
            catch=survey.strata["catch"].to_numpy(),
            sampled=survey.strata["sampled"].to_numpy(),
            other_tags=other_tags,
            no_tags=no_tags,
            head_share=survey.head_share,
            decoded_share=survey.decoded_share,
        )

    @cached_property
    def _edges(self) -> Ints:
        """Where each stratum's cells start, and where the last one's end."""
        return np.searchsorted(self.stratum, np.arange(len(self.catch) + 1))

    @cached_property
    def _halvings(self) -> list[tuple[Ints, Ints, Ints]]:
        """Halve every stratum's run of cells, then every half: starts, middles and ends."""
        start, end, rounds = self._edges[:-1], self._edges[1:], []
        while (several := end - start > 1).any():
            start, end = start[several], end[several]
            middle = (start + end) // 2
            rounds.append((start, middle, end))
            start, end = (
                np.column_stack([start, middle]).ravel(),
                np.column_stack([middle, end]).ravel(),
            )
        return rounds

    def sample(self, rng: np.random.Generator, size: int) -> CatchSamples:
        """Sample every catch `size` times."""
        # Arrays here are cells or strata by replicates: NumPy is quickest with repeated parameters.
        shape = (len(self.stratum), size)
        tagged = _running(rng.binomial(self.harvest[:, None], self.fraction[:, None], shape))
        groups = (
            np.diff(tagged[self._edges], axis=0),
            self.other_tags[:, None],
            self.no_tags[:, None],
        )
        ours, others, untagged = _sample_catch(
            rng, self.catch[:, None], self.sampled[:, None], groups
        )

        head_share = self.head_share[:, None]
        kept = head_share * self.decoded_share[:, None]
        ours_decoded = rng.binomial(ours, kept)
        decoded = ours_decoded + rng.binomial(others, kept)
        # Of the tags that were not decoded, these were in heads that reached the laboratory.
        unread = rng.binomial(ours + others - decoded, ratio(head_share - kept, 1 - kept, 0.0))
        return CatchSamples(
            recovered=self._share_out(rng, tagged, ours_decoded).T,
            marked=(ours + others + untagged).T,
            heads=(decoded + unread + rng.binomial(untagged, head_share)).T,
            tags=(decoded + unread).T,
            decoded=decoded.T,
        )

    def _share_out(self, rng: np.random.Generator, tagged: Ints, decoded: Ints) -> Ints:
        """Divide each stratum's decoded tags among its cells, given running totals of tagged fish.

        No stage tells cohorts apart, so the decoded tags are a random subset of the tagged fish.
        That multivariate hypergeometric is drawn half against half, for all strata at once.
        """
        running = np.zeros_like(tagged)
        running[self._edges] = _running(decoded)
        for start, middle, end in self._halvings:
            before, between = running[start], tagged[middle]
            running[middle] = before + rng.hypergeometric(
                between - tagged[start], tagged[end] - between, running[end] - before
            )
        return np.diff(running, axis=0)


def _running(counts: Ints) -> Ints:
    """Give running totals down the first axis, starting from zero."""
    return np.pad(counts, ((1, 0), (0, 0))).cumsum(axis=0)


def _sample_catch(
    rng: np.random.Generator, catch: Floats, sampled: Floats, groups: Sequence[Ints]
) -> Iterator[Ints]:
    """Count the fish of each group that are among n of the N, taken without replacement."""
    # The estimates can add up to more than the catch, leaving Table 4 a negative remainder.
    # The catch then grows to hold them, and the sample grows with it, which keeps phi.
    fish = np.maximum(np.round(catch), sum(groups)).astype(np.int64)
    limits.check_size(int(fish.max()), _LARGEST_URN, "Fish in one stratum", "Use method posterior.")
    inside = np.floor(np.round(fish * (sampled / catch), 6) + rng.random(fish.shape)).astype(
        np.int64
    )
    outside = fish - inside
    for group in groups:
        taken = rng.hypergeometric(inside, outside, group)
        inside, outside = inside - taken, outside - (group - taken)
        yield taken
