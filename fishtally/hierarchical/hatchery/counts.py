"""All samples at once, on a grid of samples by hatcheries."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, ratio
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.hatchery.sample import CarcassSample

WILD = "(wild)"
SAMPLE = "carcass_sample"  # ArviZ keeps the dimension "sample" for itself.
_UNTRACED = ["marked, not genotyped", "unmarked, not genotyped", "marked, none", "unmarked, none"]


@dataclass(frozen=True, kw_only=True)
class Counts:
    """A survey's counts, with a column for every hatchery and a last one for wild fish.

    Attributes
    ----------
    coords : dict
        The names of the ``carcass_sample``, ``hatchery``, ``origin`` and ``outcome`` dimensions.
    cells : tuple of array
        The row and column of each row of ``survey.hatcheries``.
    listed, tags : array
        Samples by origins: 1 where the origin may be present, and the fish traced to it.
    chances, untraced : array
        Each sample's `Releases.chances` and `CarcassSample.untraced`.
    outcomes : array
        Samples by outcomes: the untraced fish, and then those traced to each hatchery, first the
        marked and then the unmarked.
    rates : array
        Samples by outcomes: the chance of each, for a fish of the class or hatchery that it names.
    """

    coords: dict[str, list[str]]
    cells: tuple[Ints, Ints]
    listed: Floats
    tags: Floats
    chances: Floats
    untraced: Floats
    outcomes: Ints
    rates: Floats

    @classmethod
    def of(cls, survey: HatcherySurvey) -> "Counts":
        """Arrange a survey."""
        column, names = pd.factorize(survey.hatcheries["hatchery"])
        shape = (len(survey.samples), len(names) + 1)
        remedy = "Give a hatchery the same name in every sample, or use method posterior."
        limits.check_size(shape[0] * shape[1], limits.ROWS, "Samples times hatcheries", remedy)
        listed, tags, chances = np.zeros(shape), np.zeros(shape), np.zeros((shape[0], 4, shape[1]))
        outcomes, rates = np.zeros((2, shape[0], 4 + 2 * len(names)))
        for place, (rows, sample) in enumerate(survey.parts):
            origins = np.append(column[rows], -1)
            listed[place, origins], tags[place, column[rows]] = 1, sample.tags
            chances[place][:, origins] = sample.releases.chances
            slots = np.concatenate([range(4), 4 + column[rows], 4 + len(names) + column[rows]])
            outcomes[place, slots] = np.concatenate([sample.untraced, sample.y, sample.z])
            rates[place, slots] = _rates(sample)
        traced = [f"{kind}, from {name}" for kind in ("marked", "unmarked") for name in names]
        return cls(
            coords={
                SAMPLE: survey.samples["sample"].tolist(),
                "hatchery": list(names),
                "origin": [*names, WILD],
                "outcome": _UNTRACED + traced,
            },
            cells=(survey.cell_sample, column),
            listed=listed,
            tags=tags,
            chances=chances,
            untraced=np.array([sample.untraced for _, sample in survey.parts]),
            outcomes=outcomes.astype(np.int64),
            rates=rates,
        )

    def log_likelihood(self, shares: Floats) -> Floats:
        """Give equation 2 for each draw and sample. It lacks the multinomial's constant."""
        from scipy.special import xlogy

        classes = np.einsum("sko,dso->dsk", self.chances, shares)
        return xlogy(self.tags, shares).sum(axis=-1) + xlogy(self.untraced, classes).sum(axis=-1)

    def rough_shares(self) -> Floats:
        """Get near the posterior's centre, by sharing out the untraced fish again and again."""
        prior = self.listed / self.listed.sum(axis=1, keepdims=True)
        shares = prior
        for _ in range(200):
            joint = self.chances * shares[:, None, :]
            each = ratio(self.untraced, joint.sum(axis=-1), 0.0)
            fish = prior + self.tags + np.einsum("sk,sko->so", each, joint)
            shares = fish / fish.sum(axis=1, keepdims=True)
        return shares


def _rates(sample: CarcassSample) -> Floats:
    """Genotype each class at the sample's own rate, or an empty class at the rate of the other."""
    rate = sample.genotyping_rates
    return np.concatenate([1 - rate, rate, *(rate[:, None] * sample.releases.tagged)])
