"""Catch sampling in NumPy: tag, sample without replacement, lose heads, lose tags."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.results.stored import stored
from fishtally.surveys.harvest import HarvestSurvey

_LARGEST_URN = 10**9 - 1  # NumPy's limit for a hypergeometric draw.


@dataclass(frozen=True, kw_only=True)
class Sample:
    """Simulated samples, one row each: m by cell, and a, a', t and t' by stratum."""

    recovered: Ints
    marked: Floats
    heads: Floats
    tags: Floats
    decoded: Floats


@stored("frequentist.harvest", "catches")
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
        strata = {name: column.to_numpy() for name, column in survey.strata.items()}
        found = sum_by(survey.recovered, survey.cell_stratum, len(survey.strata))
        other_tags = np.maximum(strata["decoded"] - found, 0) / survey.recovery_chance
        no_tags = np.maximum(strata["heads"] - strata["tags"], 0) / survey.head_share
        return cls(
            stratum=survey.cell_stratum,
            harvest=np.round(harvest).astype(np.int64),
            fraction=survey.cell_fraction,
            catch=strata["catch"],
            sampled=strata["sampled"],
            other_tags=np.round(other_tags).astype(np.int64),
            no_tags=np.round(no_tags / survey.sampled_share).astype(np.int64),
            head_share=survey.head_share,
            decoded_share=survey.decoded_share,
        )

    @cached_property
    def _turns(self) -> list[Ints]:
        """The first cell of every stratum, then the second of every stratum, and so on."""
        rank = np.arange(len(self.stratum)) - np.searchsorted(self.stratum, self.stratum)
        return np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank))[:-1])

    def sample(self, rng: np.random.Generator, size: int) -> Sample:
        """Sample every catch `size` times."""
        strata = len(self.catch)
        # Arrays here are cells or strata by replicates: NumPy is quickest with repeated parameters.
        tagged = rng.binomial(
            self.harvest[:, None], self.fraction[:, None], (len(self.stratum), size)
        )
        marked = self._by_stratum(tagged) + (self.other_tags + self.no_tags)[:, None]
        urn = _Urn(rng, self.catch[:, None], self.sampled[:, None], marked)
        in_sample = np.empty_like(tagged)
        for cells in self._turns:
            in_sample[cells] = urn.take(tagged[cells], self.stratum[cells])
        others = urn.take(self.other_tags[:, None], np.arange(strata))
        untagged = urn.take(self.no_tags[:, None], np.arange(strata))

        head_share = self.head_share[:, None]
        kept = head_share * self.decoded_share[:, None]
        recovered = in_sample.copy()
        lossy = np.flatnonzero(kept[self.stratum, 0] < 1)
        recovered[lossy] = rng.binomial(in_sample[lossy], kept[self.stratum[lossy]])
        with_tag = self._by_stratum(in_sample) + others
        decoded = self._by_stratum(recovered) + rng.binomial(others, kept)
        # Of the tags that were not decoded, these were in heads that reached the laboratory.
        tags = decoded + rng.binomial(with_tag - decoded, ratio(head_share - kept, 1 - kept, 0.0))
        return Sample(
            recovered=recovered.T,
            marked=(with_tag + untagged).T,
            heads=(tags + rng.binomial(untagged, head_share)).T,
            tags=tags.T,
            decoded=decoded.T,
        )

    def _by_stratum(self, counts: Ints) -> np.ndarray:
        return sum_by(counts.T, self.stratum, len(self.catch)).T.astype(np.int64)


class _Urn:
    """Each stratum's fish, which are dealt into the sample or past it, group by group."""

    def __init__(self, rng: np.random.Generator, catch: Floats, sampled: Floats, marked: Ints):
        # The estimates can add up to more than the catch, leaving Table 4 a negative remainder.
        # The urn then grows to hold them, and the sample grows with it, which keeps phi.
        fish = np.clip(np.maximum(np.round(catch), marked), 1, _LARGEST_URN).astype(np.int64)
        expected = np.round(fish * (sampled / catch), 6)
        self.rng = rng
        self.inside = np.floor(expected + rng.random(fish.shape)).astype(np.int64)
        self.outside = fish - self.inside

    def take(self, group: Ints, strata: Ints) -> Ints:
        """Deal out one group of fish in each of `strata`, and count those that are sampled."""
        inside, outside = self.inside[strata], self.outside[strata]
        sampled = self.rng.hypergeometric(inside, outside, group)
        self.inside[strata] = inside - sampled
        self.outside[strata] = outside - (group - sampled)
        return sampled
