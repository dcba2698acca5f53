"""Broods whose codes really differ, simulated fish by fish without the package."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import fishtally as ft

FATES = pd.DataFrame(
    {
        "years": [2, 3, 3, 3, 4, 4],
        "fishery": ["50", "10", "40", "50", "10", "50"],
        "expansion": [1.0, 5.0, 3.0, 1.0, 8.0, 1.5],
        "share": [0.05, 0.25, 0.1, 0.25, 0.15, 0.2],
    }
)


@dataclass(frozen=True)
class Broods:
    """Each brood's mean `survival`, and its `codes`, whose log survival varies by `sd`."""

    survival: tuple = (0.002, 0.005, 0.01, 0.001, 0.004, 0.02)
    codes: int | tuple = 4
    sd: float = 0.5
    tagged: int = 20_000

    def draw(self, rng):
        """Give the releases, with each code's own survival, and their recoveries."""
        brood = np.repeat(np.arange(len(self.survival)), self.codes)
        size = np.round(self.tagged * rng.lognormal(0, 0.4, len(brood))).astype(int)
        own = np.take(self.survival, brood) * rng.lognormal(-(self.sd**2) / 2, self.sd, len(brood))
        releases = pd.DataFrame({"cohort": [f"c{k:03d}" for k in range(len(brood))]})
        releases = releases.assign(brood_year=2001 + brood, tagged=size)
        fish = rng.multinomial(rng.binomial(size, own), FATES["share"])
        cells = releases[["cohort", "brood_year"]].merge(FATES, how="cross")
        tags = cells[["cohort", "fishery", "expansion"]].assign(
            year=cells["brood_year"] + cells["years"],
            recovered=rng.binomial(fish.ravel(), 1 / cells["expansion"]),
        )
        return releases, tags, own

    def simulate(self, rng):
        """Give a survey in which every brood is complete."""
        releases, tags, _ = self.draw(rng)
        years = {"first_year": 2001, "last_year": 2010 + len(self.survival)}
        return ft.SurvivalSurvey(releases=releases, recoveries=tags, **years)

    def truth(self, by):
        """Give the survival by brood, or by brood and fishery."""
        years = (2001 + np.arange(len(self.survival))).astype(str)
        cells = pd.DataFrame({"brood_year": years, "mean": self.survival}).merge(FATES, how="cross")
        cells["truth"] = cells["mean"] * cells["share"]
        return cells.groupby(list(by), as_index=False)["truth"].sum()
