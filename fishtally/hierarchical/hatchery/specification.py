"""The hatchery model of one survey, as the shared workflow uses it."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
import pymc as pm

from fishtally.hierarchical.hatchery import pooled
from fishtally.hierarchical.hatchery.observation import SAMPLE, observe
from fishtally.hierarchical.hatchery.priors import Priors
from fishtally.hierarchical.specification import Specification
from fishtally.surveys.hatchery import HatcherySurvey


@dataclass(frozen=True)
class HatcherySpecification(Specification):
    """See `Specification`. `trend` is the column that puts the samples in order, if any."""

    survey: HatcherySurvey
    priors: Priors
    trend: str | None
    covariates: list[str]

    needs = ("proportion",)
    known = ("mark_fraction", "pbt_fraction", "marked_and_tagged")
    estimands = ()
    hyperparameters = ("hatchery_effect", "covariate_effect", "proportion", "hatchery_share")
    unit = SAMPLE
    draws_unseen = False

    @property
    def poolings(self) -> Mapping[str, Mapping[str, float]]:  # type: ignore[override]
        """Neither extreme has a trend."""
        steady = {"drift": 0.0, "trend_sd": 0.0} if self.trend else {}
        return {
            "complete pooling": {"sample_sd": 0.0, "mix_sd": 0.0, **steady},
            "no pooling": {"sample_sd": 3.0, "mix_sd": 3.0, **steady},
        }

    def model(self) -> pm.Model:
        """Build `model`."""
        trend = self.trend or False
        return pooled.model(self.survey, self.priors, trend=trend, covariates=self.covariates)

    def observed(self) -> pm.Model:
        """Build `observe` on the shares."""
        with pm.Model(coords=pooled.coordinates(self.survey), model=None) as model:
            shares = pm.Flat("proportion", dims=(SAMPLE, "origin"))
            if self.survey.inspections:  # Any draws of the fractions take the place of these.
                names = ["mark_fraction", "pbt_fraction", "marked_and_tagged"]
                table = self.survey.hatcheries
                observe(
                    self.survey, shares, **{x: table[x].to_numpy() for x in names if x in table}
                )
            else:
                observe(self.survey, shares)
        return model

    def labels(self) -> Mapping[str, pd.DataFrame]:
        """Give each sample's labels."""
        samples = self.survey.samples[self.survey.sample_labels]
        return {"carcasses": samples.rename(columns={"sample": SAMPLE})}
