"""The survival model of one survey, as the shared workflow uses it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fishtally.hierarchical.specification import Specification
from fishtally.hierarchical.survival import pooled
from fishtally.hierarchical.survival.effects import Codes
from fishtally.hierarchical.survival.observation import observe
from fishtally.hierarchical.survival.priors import Priors
from fishtally.surveys.survival import SurvivalSurvey


@dataclass(frozen=True)
class SurvivalSpecification(Specification):
    """See `Specification`. `variables` are those of a user's model or trace, if there is one."""

    survey: SurvivalSurvey
    priors: Priors
    codes: Codes
    covariates: list[str]
    variables: Collection[str] | None = None

    known = ("released", "sampling_fraction")
    estimands = ("survival",)
    derived = ("sampling_error",)
    hyperparameters = ("sd", "covariate_effect")
    unit = "code"
    draws_unseen = False

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        """The codes' rates, and their spread if the model has one."""
        spread = self.variables is None or "code_sd" in self.variables
        return ("log_rate", "code_sd") if spread else ("log_rate",)

    def model(self) -> pm.Model:
        """Build `model`."""
        return pooled.model(self.survey, self.priors, covariates=self.covariates)

    def observed(self) -> pm.Model:
        """Build `observe` on the `needs`."""
        coords = {"code": self.codes.table["cohort"].tolist(), "stratum": ["all"]}
        with pm.Model(coords=coords, model=None) as model:
            pm.HalfFlat("code_sd")
            log_rate = pm.Flat("log_rate", dims=("code", "stratum"))
            observe(self.survey, pt.exp(log_rate[:, 0]), each="code")
        return model

    def labels(self) -> Mapping[str, pd.DataFrame]:
        """Give each code's labels."""
        factors = self.codes.factors
        group = factors.iloc[:, -1] if len(factors.columns) else "all"
        labels = factors.assign(code=self.codes.table["cohort"], group=group, stratum="all")
        return {"recovered": labels}
