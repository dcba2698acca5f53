"""Compare models by how well they predict a new stratum, sample, haul or tag code."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishtally import designs, limits
from fishtally._arrays import Floats
from fishtally._backends import backend
from fishtally._display import Displayed
from fishtally._progress import track
from fishtally._random import settle_seed
from fishtally.errors import InputError, counted, listing
from fishtally.hierarchical.specification import Specification, behind_the_data
from fishtally.results.cells import By
from fishtally.surveys.survey import Survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GOOD_K = 0.7
_EFFECT = "covariate_effect_per_sd"
_FEWEST_UNITS = 3
_MANY_UNITS = 20  # With fewer, the standard error of a difference is itself rough.


@dataclass(frozen=True, kw_only=True, repr=False)
class ModelComparison(Displayed):
    """The outcome of `compare_models`.

    Attributes
    ----------
    table : DataFrame
        One row per ``model``, best first: ``elpd``, the summed log predictive density of the units
        left out; ``elpd_diff`` from the best, with its standard error ``elpd_diff_se``; the Monte
        Carlo error of the refits, ``mcse``; the units with a ``high_pareto_k``, which were
        refitted; and whether every fit ``converged``.
    pointwise : DataFrame
        Units by models: each unit's elpd.
    unit : str
        What was left out.
    seed : int
    notes : tuple of str
    """

    table: pd.DataFrame
    pointwise: pd.DataFrame
    unit: str
    seed: int
    notes: tuple[str, ...]

    @property
    def best(self) -> str:
        """The model that predicted best."""
        return str(self.table["model"].iloc[0])

    @property
    def reliable(self) -> bool:
        """Whether every fit converged."""
        return bool(self.table["converged"].all())

    @property
    def conclusion(self) -> str:
        """The ranking in plain words, with what it does not show."""
        others = self.table.iloc[1:]
        error = np.hypot(
            others["elpd_diff_se"], np.hypot(others["mcse"], self.table["mcse"].iloc[0])
        )
        close = others["model"][-others["elpd_diff"] < np.maximum(2 * error, 4)]
        verdict = f"For a new {self.unit}, {self.best!r} predicts best"
        verdict += (
            f", but the data do not tell it from {listing(map(repr, close))}."
            if len(close)
            else "."
        )
        if self.reliable:
            return verdict
        stuck = listing(map(repr, self.table["model"][~self.table["converged"]]))
        return f"UNRELIABLE ranking, as {stuck} did not converge; ask for more draws. {verdict}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot how far each model lies behind the best."""
        return backend("plot comparison")(self, ax)

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        return self.conclusion, self.table, list(self.notes)


def compare_models(
    survey: Survey,
    models: Mapping[str, Any] | None = None,
    *,
    covariates: By = None,
    folds: int = 5,
    draws: int = 2000,
    seed: int | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
    **options: Any,
) -> ModelComparison:
    """Rank models by leaving out one stratum, sample, haul or tag code at a time.

    One fit of each model serves for most units, by Pareto-smoothed importance sampling. The units
    for which that fails under any model (k above 0.7) are held out of real refits of every model.

    Parameters
    ----------
    survey : Survey
    models : dict, optional
        Your own PyMC models by name, with the observed variables of the design's ``model``. The
        default is that model with complete, partial and no pooling.
    covariates : list of str, optional
        Try each of those three with these covariates too. With your own models, the covariates
        that all were built with, where those divide the observations, as an aged fish's sex does.
    folds : int
        The most refits of a model. With more units to refit, several are held out at once.
    draws : int
        For each fit.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.
    **options
        Passed to the design's ``model``.
    """
    from fishtally.validation.cross_validation import Candidate, Units

    design, seed = designs.design_of(survey), settle_seed(seed)
    describe = designs.DESIGNS[design]().specification
    if unknown := [
        k for k, v in options.items() if v is not None and not designs.accepted(describe, {k: v})
    ]:
        raise InputError(f"The option {unknown[0]!r} does not apply to the models. Leave it out.")
    limits.check_draws(folds, name="folds")
    spec = describe(survey, covariates=covariates, **designs.accepted(describe, options))
    if models is None:
        model, labels = spec.compared()
        models = _poolings(model, spec.poolings)
    else:
        _check_own(models, spec, covariates)
        models, labels = {k: behind_the_data(model) for k, model in models.items()}, spec.labels()
    units, unit = Units.of(labels, spec.unit), spec.unit.replace("_", " ")
    if len(units.names) < _FEWEST_UNITS:
        raise InputError(
            f"Leaving out one {unit} at a time needs {_FEWEST_UNITS} or more, and this survey "
            f"has {len(units.names)}. Use predictive_check and sensitivity instead."
        )
    settings = {"draws": draws, "seed": seed, "progress": False, **(sampler or {})}
    candidates = [Candidate.of(model, units, **settings) for model in models.values()]
    fits = [item.leave_one_out() for item in track(candidates, "Models", len(models), progress)]
    elpd, pareto_k, converged = map(np.array, zip(*fits, strict=True))
    high, variance = ~(pareto_k <= GOOD_K), np.zeros(len(models))
    influential = np.random.default_rng(seed).permutation(np.flatnonzero(high.any(axis=0)))
    count = min(folds, len(influential))
    refits = list(product(range(count), range(len(candidates))))
    for fold, place in track(refits, "Refits", len(refits), progress):
        held_out = np.isin(np.arange(len(units.names)), influential[fold::count])
        elpd[place, held_out], error, passed = candidates[place].refit(held_out)
        variance[place] += error.sum()
        converged[place] &= passed
    table = pd.DataFrame(
        {"model": list(models), "elpd": elpd.sum(axis=1), **behind_the_best(elpd)}
        | {
            "mcse": np.sqrt(variance.clip(0)),
            "high_pareto_k": high.sum(axis=1),
            "converged": converged,
        }
    )
    return ModelComparison(
        table=table.sort_values("elpd", ascending=False, ignore_index=True),
        pointwise=pd.DataFrame(elpd.T, pd.Index(units.names, name=spec.unit), list(models)),
        unit=unit,
        seed=seed,
        notes=_notes(unit, len(units.names), len(influential), count, variance),
    )


def behind_the_best(elpd: Floats) -> dict[str, Floats]:
    """Give each model's difference from the best, and its standard error, from models by units."""
    behind = elpd - elpd[elpd.sum(axis=1).argmax()]
    return {
        "elpd_diff": behind.sum(axis=1),
        "elpd_diff_se": np.sqrt(behind.shape[1] * behind.var(axis=1)),
    }


def _poolings(model: Any, poolings: Mapping[str, Mapping[str, float]]) -> dict[str, Any]:
    """Fix the spreads of the hierarchical model at nothing, leave them free, or fix them wide."""
    from fishtally._compat import pm
    from fishtally.hierarchical.evaluation import uncompiled

    found = {}
    variants: dict[str, dict[str, float]] = {"": {}}
    if _EFFECT in model.named_vars:
        # Covariates may divide the observations. Left out, not set to 0, the data would differ.
        variants = {"": {_EFFECT: 0.0}, ", with covariates": {}}
    with uncompiled():
        for suffix, effects in variants.items():
            for name, spreads in {"partial pooling": {}, **poolings}.items():
                fixed = {**spreads, **effects}
                values = {k: np.full(model[k].shape.eval(), v, float) for k, v in fixed.items()}
                found[name + suffix] = pm.do(model, values) if values else model
    return found


def _check_own(models: Mapping[str, Any], spec: Specification, covariates: By) -> None:
    from fishtally.hierarchical.user_models import check_observations

    if not isinstance(models, Mapping) or len(models) < 2:
        raise InputError('Give two or more models by name, as in {"mine": edited, "usual": model}.')
    usual = spec.observed()
    for name, model in models.items():
        check_observations(model, usual, f"model {name!r}")
        if covariates and "covariate_effect" not in model.named_vars:
            raise InputError("Your own models have their own covariates. Give those to `model`.")


def _notes(unit: str, units: int, refitted: int, folds: int, variance: Floats) -> tuple[str, ...]:
    notes = {
        f"Importance sampling failed for {refitted:,} of the {units:,} (Pareto k above "
        f"{GOOD_K}), so "
        f"they were held out of {counted(folds, 'refit')} of every model.": refitted,
        f"With only {units} to leave out, elpd_diff_se is rough, and may be too small.": units
        < _MANY_UNITS,
        f"Where mcse is above 1, few draws came near a held-out {unit}, and that elpd may be much "
        "too low. That is usual with no pooling, which knows nothing of a new one.": variance.max()
        > 1,
    }
    return tuple(note for note, applies in notes.items() if applies)
