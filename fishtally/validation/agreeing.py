"""Check on one survey that the analytic estimate and its standard error are borne out."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishtally import designs, limits
from fishtally._arrays import Floats, ratio
from fishtally._progress import track
from fishtally._random import settle_seed
from fishtally.errors import FishtallyWarning, InputError, counted
from fishtally.results.cells import By
from fishtally.results.comparison import group_columns, places
from fishtally.results.display import Displayed
from fishtally.results.estimate import Estimate
from fishtally.surveys.survey import Survey
from fishtally.validation.populations import Checks, design_module, population

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Agreement", "agreement"]

AGREES, DIFFERS = "agrees", "differs"
FEWEST = 10  # Tags or fish, below which a group is not judged.
FALSE_ALARM = 0.01  # The chance that Monte Carlo error alone fails any comparison.


@dataclass(frozen=True, kw_only=True, repr=False)
class Agreement(Displayed):
    """The outcome of `agreement`.

    Attributes
    ----------
    table : DataFrame
        One row per group: ``n``, the reference's ``estimate`` and ``se``, each check's
        ``CHECK_estimate`` and ``CHECK_se``, and the ``verdict``.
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
        """Whether no group differs."""
        return not (self.table["verdict"] == DIFFERS).any()

    @property
    def conclusion(self) -> str:
        """The verdicts, counted in one sentence."""
        counts = self.table["verdict"].value_counts().sort_index()
        outcome = "passed" if self.passed else "FAILED"
        if counts.index.isin([AGREES, DIFFERS]).sum() == 0:
            outcome = "could judge nothing (group more coarsely)"
        tally = "; ".join(f"{verdict}: {counted(n, 'group')}" for verdict, n in counts.items())
        return f"The check of {self.reference} {outcome}. {tally[0].upper()}{tally[1:]}."

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each check's standard deviation against the analytic standard error."""
        from fishtally.report.checks import plot_agreement

        return plot_agreement(self, ax)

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
    **options: Any,
) -> Agreement:
    """Set the closed form beside the reference posterior, the bootstrap and simulated surveys.

    A group agrees if every check's mean and standard deviation lie within a tolerance of the
    closed form's estimate and standard error. The tolerance is Monte Carlo error, at a level that
    allows for the number of comparisons, plus a small-sample allowance. With k the group's tags or
    fish (or 1/CV^2, if that is less), the allowance is 0.1 + 1/sqrt(k) standard errors for the
    estimate, and 5% + 1.5/k for the standard error. Groups with k under 10 are not judged.

    Parameters
    ----------
    survey : Survey
    by : str or list of str, optional
    seed : int, optional
    draws : int
        Bootstrap replicates and posterior draws.
    simulations : int
        Surveys to simulate from the population that the closed form estimates.
    estimator : callable, optional
        Your own function from a survey to an `Estimate`, to put on trial instead.
    progress : bool
    **options
        Passed to each method that takes them.

    Returns
    -------
    Agreement
    """
    design = designs.design_of(survey)
    limits.check_draws(simulations, name="simulations")
    seed = settle_seed(seed)
    plan: Checks = design_module(design).checks(survey)
    designs.check_options(design, [plan.reference, *plan.judges, *plan.shown], options)
    common = {"seed": seed, "draws": draws, "progress": progress} | options

    def run(method: str, data: Survey, form: Mapping[str, Any] | None = None) -> Estimate:
        function = designs.estimator(design, method)
        return function(data, **designs.accepted(function, {**common, **(form or {})}))

    on_trial = estimator or (lambda data: run(plan.reference, data))
    first = on_trial(survey)
    reference = first.summary(by)
    names = group_columns(reference)
    notes = [*first.notes, *plan.notes]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FishtallyWarning)  # The first run has given them.
        spreads = {}
        for method in (*plan.judges, *plan.shown):
            result = run(method, survey)
            spreads[method] = _spread_of(result, names)
            notes += result.diagnostics.problems if result.diagnostics else []
        simulated, failures = _simulate(
            survey, on_trial, reference[names], seed, simulations, progress, options
        )
        spreads["simulation"] = _moments(reference[names], simulated)
        usual = run(plan.reference, survey).summary(names)
        forms = {
            check: _form_ratio(usual, run(plan.reference, survey, form).summary(names), reference)
            for check, form in plan.forms.items()
        }
    details = _judge(reference, spreads, forms, plan)
    table = _verdicts(reference, details, plan)
    return Agreement(
        table=table, details=details, reference=first.method, seed=seed, notes=(*notes, *failures)
    )


def _on_rows(keys: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    return table.reindex(places(keys, table)).reset_index(drop=True)


def _moments(keys: pd.DataFrame, draws: Floats, independent: float = 1.0) -> pd.DataFrame:
    """Give each column's mean and SD, with their Monte Carlo errors relative to the SD."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A column may be all NaN.
        mean, sd = np.nanmean(draws, axis=0), np.nanstd(draws, axis=0, ddof=1)
        kurtosis = ratio(np.nanmean((draws - mean) ** 4, axis=0), sd**4, 1.0)
    count = np.maximum(np.isfinite(draws).sum(axis=0) * independent, 1)
    # Few draws understate the kurtosis, and give the log of their SD a long lower tail.
    error = np.sqrt((np.maximum(kurtosis, 3) - 1) / count) / 2 * (1 + 2 / np.sqrt(count))
    return keys.assign(estimate=mean, se=sd, mean_error=1 / np.sqrt(count), se_error=error)


def _spread_of(result: Estimate, by: Sequence[str]) -> pd.DataFrame:
    grouping, tally = result._tally(by)
    if tally.draws is None:
        return result.summary(by).assign(mean_error=0.0, se_error=0.0)
    check = result.diagnostics
    return _moments(grouping.keys, tally.draws, min(check.ess / check.draws, 1) if check else 1)


def _simulate(
    survey: Survey,
    on_trial: Callable[[Any], Estimate],
    keys: pd.DataFrame,
    seed: int,
    count: int,
    progress: bool,
    options: Mapping[str, Any],
) -> tuple[Floats, list[str]]:
    """Estimate again from simulated surveys. Also say how many could not be estimated."""
    limits.check_draws(count, len(keys), "simulations")
    source, failures = population(survey, **options), []
    estimates = np.full((count, len(keys)), np.nan)
    for row in track(range(count), "Simulating surveys", count, progress):
        try:
            result = on_trial(source.simulate(np.random.default_rng([seed, 1, row])))
            grouping, tally = result._tally(list(keys.columns))
            point = (
                tally.point
                if tally.draws is None or tally.point is not None
                else tally.draws.mean(axis=0)
            )
            # A group that the simulated survey never saw is estimated as zero.
            estimates[row] = np.append(np.asarray(point), 0.0)[places(keys, grouping.keys)]
        except InputError as error:
            failures.append(str(error))
    if len(failures) > count / 2:
        raise InputError(
            f"{len(failures):,} of {count:,} simulated surveys could not be estimated, so this "
            f"survey is too sparse to check. The first failure was: {failures[0]}"
        )
    notes = [
        f"{len(failures):,} of {count:,} simulated surveys could not be estimated, and are left "
        f"out of the simulation. The first failure was: {reason}"
        for reason in failures[:1]
    ]
    return estimates, notes


def _form_ratio(usual: pd.DataFrame, other: pd.DataFrame, reference: pd.DataFrame) -> Floats:
    keys = reference[group_columns(reference)]
    top, bottom = (_on_rows(keys, table)["se"].to_numpy() for table in (other, usual))
    return np.nan_to_num(ratio(top, bottom, 1.0), nan=1.0)


def _judge(
    reference: pd.DataFrame,
    spreads: Mapping[str, pd.DataFrame],
    forms: Mapping[str, Floats],
    plan: Checks,
) -> pd.DataFrame:
    """Compare each check with the reference, group by group."""
    keys = reference[group_columns(reference)]
    estimate, se, n = reference[["estimate", "se", "n"]].to_numpy(float).T
    # An inflated standard error must not excuse itself by making its group look small.
    widest = np.fmax.reduce(
        [_on_rows(keys, spreads[name])["se"].to_numpy() for name in (*plan.judges, "simulation")]
    )
    size = np.nan_to_num(np.minimum(n, ratio(estimate**2, np.fmin(se, widest) ** 2, np.inf)))
    judged = size >= FEWEST
    comparisons = 2 * max(int(judged.sum()), 1) * (len(plan.judges) + 1)
    z = NormalDist().inv_cdf(1 - FALSE_ALARM / comparisons / 2)
    rounding = 1e-9 * np.abs(estimate) + 1e-300  # So that two zero SEs count as equal.
    size = np.where(judged, size, np.nan)
    parts = []
    for check, spread in spreads.items():
        found = _on_rows(keys, spread)
        expected = se * forms.get(check, 1.0)
        part = keys.assign(
            check=check,
            estimate=found["estimate"],
            se=found["se"],
            shift=(found["estimate"] - estimate) / (se + rounding),
            shift_tolerance=z * found["mean_error"] + 0.1 + 1 / np.sqrt(size),
            expected_se=expected,
            se_ratio=(found["se"] + rounding) / (expected + rounding),
            se_tolerance=z * found["se_error"] + plan.allowance + 1.5 / size,
        )
        close = part["shift"].abs() <= part["shift_tolerance"]
        alike = np.abs(np.log(part["se_ratio"])) <= part["se_tolerance"]
        verdict = np.where(judged, np.where(close & alike, AGREES, DIFFERS), _too_few(plan))
        parts.append(part.assign(verdict="not judged" if check in plan.shown else verdict))
    return pd.concat(parts, ignore_index=True)


def _too_few(plan: Checks) -> str:
    return f"too few {plan.unit} to judge"


def _verdicts(reference: pd.DataFrame, details: pd.DataFrame, plan: Checks) -> pd.DataFrame:
    table = reference[[*group_columns(reference), "n", "estimate", "se"]].copy()
    table.attrs = {}
    for check, part in details.groupby("check", sort=False):
        for column in ("estimate", "se"):
            table[f"{check}_{column}"] = part[column].to_numpy()
    verdicts = details["verdict"].to_numpy().reshape(-1, len(table))
    found = [(verdicts == verdict).any(axis=0) for verdict in (DIFFERS, AGREES)]
    return table.assign(verdict=np.select(found, [DIFFERS, AGREES], _too_few(plan)))
