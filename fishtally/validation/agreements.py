"""Check on one survey that the analytic estimate and its standard error are borne out."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishtally import designs, limits
from fishtally._arrays import Floats, ratio
from fishtally._backends import backend
from fishtally._display import Displayed
from fishtally._random import settle_seed
from fishtally.errors import FishtallyWarning, InputError, counted
from fishtally.results.cells import By
from fishtally.results.comparison import group_columns
from fishtally.results.estimate import Estimate
from fishtally.surveys.survey import Survey
from fishtally.validation.parts import Population, Sampled, Unavailable
from fishtally.validation.populations import checks, design_module, population
from fishtally.validation.spreads import spread_of, spread_of_draws, spread_over_surveys
from fishtally.validation.verdicts import (
    AGREES,
    DIFFERS,
    by_group,
    explain,
    judge,
    on_rows,
    undecided,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


NUMPY, REFERENCE, GENERATIVE = "NumPy", "reference_model", "generative_model"


@dataclass(frozen=True, kw_only=True, repr=False)
class Agreement(Displayed):
    """The outcome of `agreement`.

    Attributes
    ----------
    table : DataFrame
        One row per group: ``n``, the reference's ``estimate`` and ``se``, each check's
        ``CHECK_estimate`` and ``CHECK_se``, the ``route`` or routes by which it was judged, and the
        ``verdict``.
    details : DataFrame
        One row per group and check. ``shift`` is the difference of the estimates in standard
        errors and ``se_ratio`` the check's standard error over the one expected of it; each has
        its tolerance beside it.
    reference : str
        The method that was on trial.
    seed : int
    notes : tuple of str
    """

    table: pd.DataFrame
    details: pd.DataFrame
    reference: str
    seed: int
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether some group was judged, and none differs."""
        verdicts = set(self.table["verdict"])
        return AGREES in verdicts and DIFFERS not in verdicts

    @property
    def conclusion(self) -> str:
        """The verdicts, counted in one sentence."""
        counts = self.table["verdict"].value_counts().sort_index()
        outcome = "passed" if self.passed else "FAILED"
        if counts.index.isin([AGREES, DIFFERS]).sum() == 0:
            outcome = "could judge nothing, which is no pass (group more coarsely)"
        tally = "; ".join(f"{verdict}: {counted(n, 'group')}" for verdict, n in counts.items())
        return f"The check of {self.reference} {outcome}. {tally[0].upper()}{tally[1:]}."

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each check's standard deviation against the analytic standard error."""
        return backend("plot agreement")(self, ax)

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        return self.conclusion, self.table, list(self.notes)


def agreement(
    survey: Survey,
    by: By = None,
    *,
    seed: int | None = None,
    draws: int = 4000,
    simulations: int = 500,
    estimator: Callable[[Any], Estimate] | None = None,
    progress: bool = False,
    pymc: bool = True,
    **options: Any,
) -> Agreement:
    """Set the closed form beside the PyMC models, the exact posterior and the bootstrap.

    NUTS samples the design's ``reference_model``, whose mean and standard deviation must be the
    closed form's estimate and standard error. And surveys are drawn from its ``generative_model``,
    built from the raw counts: their estimates must centre on the truth, and spread as their
    analytic variances say.

    The tolerance is Monte Carlo error, at a level that allows for the number of comparisons, plus a
    small-sample allowance. With k the group's tags or fish (or 1/CV^2, or the clusters, if that is
    less), it is at most 0.1 + 1/sqrt(k) standard errors for the estimate, and 3% + 1.5/k for the
    standard error. A group with k under 10 is judged by the simulation alone.

    Where a check is known to depart from the closed form, those groups get more tolerance,
    and the notes say so. Another check then stays strict.

    Parameters
    ----------
    survey : Survey
    by : str or list of str, optional
    seed : int, optional
    draws : int
        Bootstrap replicates and posterior draws.
    simulations : int
        Surveys to simulate. With `pymc`, up to eight times as many where a verdict is undecided.
    estimator : callable, optional
        Your own function from a survey to an `Estimate`, to put on trial instead.
    progress : bool
    pymc : bool
        False gives a quick check in NumPy. It says nothing of the PyMC models, does not judge
        small groups, and cannot see a fault in code that the methods share.
    **options
        Passed to each method that takes them.
    """
    design = designs.design_of(survey)
    limits.check_draws(simulations, name="simulations")
    seed = settle_seed(seed)
    plan = checks(survey, **options)
    designs.check_options(design, [plan.reference, *plan.judges, *plan.shown], options)
    common = {"seed": seed, "draws": draws, "progress": progress} | options

    def run(method: str, data: Survey, form: Mapping[str, Any] | None = None) -> Estimate:
        function = designs.estimator(design, method)
        return function(data, **designs.accepted(function, {**common, **(form or {})}))

    on_trial = estimator or (lambda data: run(plan.reference, data))
    first = on_trial(survey)
    if not isinstance(first, Estimate):
        raise InputError(
            f"The estimator returned a {type(first).__name__}. Return an Estimate, or score the "
            "function with `coverage`."
        )
    reference = first.summary(by)
    names = group_columns(reference)
    keys, notes = reference[names], [*first.notes, *plan.notes]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FishtallyWarning)  # The first run has given them.
        spreads, by_nuts = {}, []
        for method in (*plan.judges, *plan.shown):
            result = run(method, survey)
            spreads[method] = spread_of(result, names)
            notes += result.diagnostics.problems if result.diagnostics else []
            by_nuts += [method] * bool(result.trace_groups)
        for check, recompute in plan.recomputed.items():
            spreads[check] = recompute(names).assign(mean_error=0.0, se_error=0.0)
        routes = dict.fromkeys([*spreads, "simulation"], NUMPY)
        source = None
        if pymc:
            source, sampled, remarks = _through_pymc(survey, names, common)
            notes += remarks
            routes |= {"simulation": GENERATIVE} if source else {}
            if sampled:
                independent = min(sampled.diagnostics.least_ess / len(sampled.draws), 1)
                spreads["nuts"] = spread_of_draws(sampled.keys, sampled.draws, independent)
                routes["nuts"] = REFERENCE
        routes |= dict.fromkeys(by_nuts, REFERENCE)

        def own_se(form: Mapping[str, Any] | None = None) -> Floats:
            return on_rows(keys, run(plan.reference, survey, form).summary(names))["se"].to_numpy()

        usual = own_se()
        forms = {
            check: np.nan_to_num(ratio(own_se(form), usual, 1.0), nan=1.0)
            for check, form in plan.forms.items()
        }

        def judged(simulation: pd.DataFrame) -> pd.DataFrame:
            return judge(reference, usual, {**spreads, "simulation": simulation}, forms, plan)

        simulation, failures = spread_over_surveys(
            source or population(survey, by=names, **options),
            on_trial,
            keys,
            seed=seed,
            count=simulations,
            progress=progress,
            unsettled=(lambda table: undecided(judged(table))) if pymc else None,
        )
        details = judged(simulation)
    details.insert(len(names) + 1, "route", details["check"].map(routes))
    table = by_group(reference, details, plan)
    notes += [*failures, *explain(table, details, names, plan)]
    return Agreement(
        table=table, details=details, reference=first.method, seed=seed, notes=tuple(notes)
    )


def _through_pymc(
    survey: Survey, by: list[str], options: Mapping[str, Any]
) -> tuple[Population | None, Sampled | None, list[str]]:
    """Give the generative model's population and the reference model's draws, or say why not."""
    module, found, notes = design_module(survey.design), [], []
    for route, instead in (
        (module.generated, "The surveys were simulated in NumPy, not from generative_model"),
        (module.sampled, "reference_model was not sampled"),
    ):
        try:
            found.append(route and route(survey, by, **designs.accepted(route, options)))
        except Unavailable as reason:
            found.append(None)
            notes.append(f"{instead}: {reason}.")
    source, sampled = found
    return source, sampled, [*notes, *(sampled.diagnostics.problems if sampled else ())]
