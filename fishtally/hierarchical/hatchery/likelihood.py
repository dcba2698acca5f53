"""The likelihood of all samples at once, on a grid of samples by hatcheries."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, ratio
from fishtally.surveys.hatchery import HatcherySurvey

WILD = "(wild)"


@dataclass(frozen=True, kw_only=True)
class Counts:
    """A survey's counts, with a column for every hatchery and a last one for wild fish.

    Attributes
    ----------
    coords : dict
        The names of the ``sample``, ``hatchery`` and ``origin`` dimensions.
    cells : tuple of array
        The row and column of each row of ``survey.hatcheries``.
    listed, tags : array
        Samples by origins: 1 where the origin may be present, and the fish traced to it.
    chances, untraced : array
        Each sample's `Releases.chances` and `Sample.untraced`.
    """

    coords: dict[str, list[str]]
    cells: tuple[Ints, Ints]
    listed: Floats
    tags: Floats
    chances: Floats
    untraced: Floats

    @classmethod
    def of(cls, survey: HatcherySurvey) -> "Counts":
        """Arrange a survey."""
        column, names = pd.factorize(survey.hatcheries["hatchery"])
        shape = (len(survey.samples), len(names) + 1)
        listed, tags, chances = np.zeros(shape), np.zeros(shape), np.zeros((shape[0], 4, shape[1]))
        for place, (rows, sample) in enumerate(survey.parts):
            origins = np.append(column[rows], -1)
            listed[place, origins], tags[place, column[rows]] = 1, sample.tags
            chances[place][:, origins] = sample.releases.chances
        samples = survey.samples["sample"].tolist()
        return cls(
            coords={"sample": samples, "hatchery": list(names), "origin": [*names, WILD]},
            cells=(survey.cell_sample, column),
            listed=listed,
            tags=tags,
            chances=chances,
            untraced=np.array([sample.untraced for _, sample in survey.parts]),
        )

    def log_likelihood(self, shares: Any, math: Any = np, data: Any = lambda _, x: x) -> Any:
        """Give each sample's log-likelihood (equation 2) up to a constant, in NumPy or PyTensor."""
        tags, untraced = data("tags", self.tags), data("untraced", self.untraced)
        classes = (data("chances", self.chances) * shares[..., None, :]).sum(axis=-1)
        # Adding 1 where nothing was counted keeps an impossible class out of the logarithm.
        traced = (tags * math.log(shares + (tags < 0.5))).sum(axis=-1)
        return traced + (untraced * math.log(classes + (untraced < 0.5))).sum(axis=-1)

    def observe(self, shares: Any) -> None:
        """Add the shares and their likelihood to the open model."""
        from fishtally._compat import pm, pt

        pm.Deterministic("proportion", shares, dims=("sample", "origin"))
        pm.Potential("carcasses", self.log_likelihood(shares, pt, pm.Data).sum())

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
