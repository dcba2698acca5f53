"""The recovery models of one survey, as the shared workflow uses them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Floats, Ints, batches
from fishtally._random import countable
from fishtally.estimands.recovery.layout import CoefficientDraws, Rates
from fishtally.estimands.recovery.matrices import ModelMatrix
from fishtally.hierarchical.draws import by_chain
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.hierarchical.recovery.observation import counts, dimensions, observe
from fishtally.hierarchical.recovery.priors import Priors
from fishtally.hierarchical.specification import Specification
from fishtally.hierarchical.workflow import Inference
from fishtally.surveys.recovery import RecoverySurvey


@dataclass(frozen=True)
class RecoverySpecification(Specification):
    """See `Specification`.

    Attributes
    ----------
    build : callable
        Gives `model` or `reference_model`.
    status : array or float
        For each cell, as in `FixedEffects`.
    """

    survey: RecoverySurvey
    priors: Priors
    likelihood: str
    build: Callable[[], pm.Model]
    status: Floats | float = 1.0

    known = ("released", "sampling_fraction")
    estimands = ("rate",)
    optional = ("excess_dispersion",)
    hyperparameters = ("sd", "covariate_effect")
    unit = "code"
    draws_unseen = False

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        """The rates, and any dispersion."""
        return ("log_rate",) if self.likelihood == "poisson" else ("log_rate", "excess_dispersion")

    def model(self) -> pm.Model:
        """Build the model."""
        return self.build()

    def observed(self) -> pm.Model:
        """Build `observe` on the `needs`."""
        with pm.Model(model=None) as model:
            rate = pt.exp(pm.Flat("log_rate", dims=tuple(dimensions(self.survey))))
            phi = None if self.likelihood == "poisson" else 1 + pm.HalfFlat("excess_dispersion")
            observe(self.survey, rate, phi, likelihood=self.likelihood, rows=self._rows)
        return model

    def labels(self) -> Mapping[str, pd.DataFrame]:
        """Give each row's labels."""
        return {"recovered": self.survey.recoveries[self.survey.labels]}

    def catches(self, run: Inference) -> CoefficientDraws:
        """Take each cell's whole log rate for its one coefficient, whatever it is made of."""
        cells = len(self.survey.recovered)
        each = ModelMatrix(
            coefficient=np.arange(cells)[None], loading=np.ones((1, cells)), size=cells
        )
        log_rate, scale = (
            run.values("log_rate").reshape(-1, cells),
            self.survey.released * self.status,
        )
        found = CoefficientDraws(coefficients=log_rate, matrix=each, scale=scale)
        if run.source:
            groups = Rates.of(self.survey).group(["group"])
            run.require_same("rate", np.asarray(found.tally(groups).draws) / groups.divisor)
        return found

    def with_predictions(self, run: Inference) -> Inference:
        """Add predicted tags to the trace, and give it every row. One fitted as zero is certain."""
        groups, survey, rows = dict(run.groups), self.survey, self._rows
        if "posterior_predictive" not in groups:
            log_rate = run.values("log_rate")
            released = run.values("released", survey.codes["released"].to_numpy())[..., None]
            fraction = run.values("sampling_fraction", survey.fraction.reshape(log_rate.shape[1:]))
            rng, tags = np.random.default_rng([run.stream, 1]), []
            for part in batches(len(log_rate), log_rate[0].size):
                mean = released[part] * fraction[part] * np.exp(log_rate[part])
                excess = run.values("excess_dispersion")[part, None] if self.needs[1:] else None
                mean = mean.reshape(len(mean), -1)[:, survey.cell[rows]]
                family, parameters = counts(mean, excess, self.likelihood)
                with uncompiled(), countable():
                    tags.append(pm.draw(family.dist(**parameters), random_seed=rng))
            predicted = by_chain(run.inputs, "recovered", np.concatenate(tags), row=rows)
            groups["posterior_predictive"] = predicted
        for name in groups.keys() & {"observed_data", "log_likelihood", "posterior_predictive"}:
            if len(rows) < len(survey.cell) and "row" in groups[name].coords:
                groups[name] = groups[name].reindex(row=range(len(survey.cell)), fill_value=0)
        return replace(run, groups=groups)

    @property
    def _rows(self) -> Ints:
        status = np.broadcast_to(self.status, self.survey.recovered.shape)
        return np.flatnonzero(status[self.survey.cell] != 0)
