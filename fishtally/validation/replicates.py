"""One replicate of a study: simulate a survey, and run every method on it."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally import designs
from fishtally.errors import FishtallyWarning, InputError
from fishtally.results.comparison import VALUES, places
from fishtally.results.estimate import Estimate
from fishtally.surveys.survey import Survey
from fishtally.validation.parts import Population
from fishtally.validation.plugins import from_model

Source = Population | Callable[[np.random.Generator], Population]
Method = str | Callable[..., Any]

# What a fit may raise on awkward data. Anything else is a fault in the code, and stops the study.
_FAILURES = (InputError, ArithmeticError, RuntimeError, np.linalg.LinAlgError)


@dataclass(frozen=True, kw_only=True)
class Study:
    """Everything that a worker needs to compute any replicate from its number."""

    source: Source
    methods: Mapping[str, Method]
    keys: pd.DataFrame
    level: float
    joint: bool
    seed: int
    options: Mapping[str, Any]
    notes: tuple[str, ...] = ()

    def replicate(self, number: int) -> dict[str, Any]:
        """Give the truth and each method's results, in JSON types."""
        population, survey, seed = simulate(self.source, self.seed, number)
        estimand = getattr(population, "estimand", {})
        if hasattr(population, "realised"):
            population = population.realised(survey, np.random.default_rng([self.seed, number, 1]))
        truth = population.truth(list(self.keys.columns))
        settings = {
            **estimand,
            **self.options,
            "seed": seed,
            "level": self.level,
            "progress": False,
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FishtallyWarning)
            results = {
                name: self._fit(item, survey, settings) for name, item in self.methods.items()
            }
        return {"number": number, "truth": self._column(truth, "truth"), "results": results}

    def _fit(self, method: Method, survey: Survey, settings: Mapping[str, Any]) -> dict[str, Any]:
        function = designs.estimator(survey.design, method) if isinstance(method, str) else method
        by, seed = list(self.keys.columns), settings["seed"]
        try:
            result = function(survey, **designs.accepted(function, settings))
            if hasattr(result, "free_RVs"):
                result = from_model(result, survey, seed=seed, draws=settings.get("draws"))
            table = result.summary(by, self.level) if isinstance(result, Estimate) else result
        except _FAILURES as error:
            return {"failure": f"{type(error).__name__}: {error}"}
        if not isinstance(table, pd.DataFrame) or not {*by, *VALUES} <= set(table.columns):
            raise InputError(
                "An estimator must return an Estimate, a PyMC model, or a DataFrame with the "
                f"columns {', '.join([*by, *VALUES])}."
            )
        found: dict[str, Any] = {name: self._column(table, name) for name in VALUES}
        found["strays"] = self._strays(table)
        if isinstance(result, Estimate):
            found["unconverged"] = bool(result.diagnostics and not result.diagnostics.passed)
            if self.joint:
                joint = result.summary(by, self.level, joint=True)
                found |= {f"joint_{name}": self._column(joint, name) for name in VALUES[2:]}
        return found

    def _strays(self, table: pd.DataFrame) -> list[str]:
        """Name some groups that have an estimate but no truth, and refuse repeated ones."""
        groups = table[list(self.keys.columns)]
        if (places(groups, groups) != np.arange(len(groups))).any():
            raise InputError(
                f"An estimator gave several rows for one group of by={list(groups.columns)}. "
                "Give the study the `by` that the estimator uses."
            )
        stray = (places(groups, self.keys) < 0) & (table["estimate"].abs() > 0).to_numpy()
        return [" ".join(map(str, row)) for row in groups[stray].head(3).to_numpy()]

    def _column(self, table: pd.DataFrame, name: str) -> list[float]:
        """Put a column in the study's order. A group with no row counts as exactly zero."""
        return np.append(table[name].to_numpy(float), 0.0)[places(self.keys, table)].tolist()


def simulate(source: Source, seed: int, number: int) -> tuple[Population, Survey, int]:
    """Draw a replicate's population, its survey, and a seed for its fits."""
    rng = np.random.default_rng([seed, number])
    population = source if isinstance(source, Population) else source(rng)
    return population, population.simulate(rng), int(rng.integers(2**31))
