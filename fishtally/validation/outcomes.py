"""What a coverage study found: its tables, and the differences between its methods."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishtally._backends import backend
from fishtally._display import Displayed
from fishtally.errors import choose, counted, listing
from fishtally.results.comparison import VALUES
from fishtally.validation import scores
from fishtally.validation.replicates import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PAIRED = ["error", "squared_error", "covered", "width", "interval_score"]


@dataclass(frozen=True, kw_only=True, repr=False)
class Coverage(Displayed):
    """The outcome of `coverage`. Every score has its Monte Carlo error in ``SCORE_mcse``.

    Attributes
    ----------
    table : DataFrame
        One row per scenario, group and method: ``truth, bias, rmse, variance_bias, coverage, width,
        interval_score, failed, empirical_se, reported_se``. ``variance_bias`` is the mean estimated
        variance over the mean squared error, less 1. ``reported_se`` is the root of that mean, and
        ``empirical_se`` the standard deviation of the errors. ``failed`` is the share of replicates
        that gave no estimate, which the other scores leave out.
    overall : DataFrame
        One row per scenario and method, averaged over the groups. ``unconverged`` counts the NUTS
        fits that failed their checks, which stay in the scores.
    replicates : DataFrame
        Every estimate and interval beside its truth, with whether it ``covered``, its
        ``interval_score``, and whether its fit ``converged``.
    grid : tuple of str
        The columns that tell the scenarios apart.
    level : float
    seed : int
    notes : tuple of str
    """

    table: pd.DataFrame
    overall: pd.DataFrame
    replicates: pd.DataFrame
    level: float
    seed: int
    notes: tuple[str, ...]
    grid: tuple[str, ...] = ()

    def paired(self, method: str, other: str, *, by_group: bool = False) -> pd.DataFrame:
        """Give one method's scores less another's, on the surveys that both could estimate.

        Both see the same surveys, so these Monte Carlo errors are often far below the scores' own.

        Parameters
        ----------
        method, other : str
        by_group : bool
            Give a row for each group, and not only for each scenario.

        Returns
        -------
        DataFrame
            The differences in ``bias, mse, coverage, width, interval_score``, each with its
            ``_mcse``, and the number of ``replicates``.
        """
        rows = self.replicates
        rows = rows.assign(
            error=rows["estimate"] - rows["truth"], width=rows["upper"] - rows["lower"]
        )
        rows["squared_error"] = rows["error"] ** 2
        first, second = (
            rows[rows["method"] == choose(name, rows["method"].unique(), "method")]
            for name in (method, other)
        )
        keys = [*rows.columns[: list(rows).index("method")]] if by_group else [*self.grid]
        gaps = (first[_PAIRED] - second[_PAIRED].to_numpy()).join(first[[*keys, "replicate"]])
        # The groups of one survey are not independent, so errors go by replicate.
        each = gaps.assign(_all=0).groupby(["_all", *keys, "replicate"], sort=False, dropna=False)
        sets = each[_PAIRED].mean().groupby(["_all", *keys], sort=False, dropna=False)
        names = ["bias", "mse", "coverage", "width", "interval_score"]
        table = pd.DataFrame(
            {
                name + suffix: values[column]
                for name, column in zip(names, _PAIRED, strict=True)
                for suffix, values in (("", sets.mean()), ("_mcse", sets.sem()))
            }
        )
        return table.assign(replicates=sets["error"].count()).reset_index().drop(columns="_all")

    def plot(self, ax: "Axes | None" = None, *, kind: str | None = None) -> "Axes":
        """Plot the study, as Morris, White and Crowther (2019) advise.

        Parameters
        ----------
        ax : Axes, optional
        kind : str, optional
            ``groups``: each group's coverage against its size, the default with no grid. A score of
            `overall`, such as ``coverage``, the default with one: by scenario, with its Monte Carlo
            error. ``se``: the reported against the empirical standard error. ``zip``: every
            interval, ranked by how far its estimate lies from the truth.
        """
        return backend("plot coverage")(self, ax, kind or ("coverage" if self.grid else "groups"))

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        surveys = counted(self.replicates["replicate"].nunique(), "survey")
        heading = f"{self.level * 100:g}% intervals over {surveys}, seed {self.seed}"
        return heading, self.overall, list(self.notes)


def scored(study: Study, done: list[dict[str, Any]]) -> Coverage:
    """Score the replicates of one scenario."""
    truth = np.array([item["truth"] for item in done])
    blank = [np.nan] * len(study.keys)
    tables, overall, rows, notes = [], [], [], list(study.notes)
    for method in study.methods:
        results = [item["results"][method] for item in done]
        joint = ["joint_lower", "joint_upper"] if study.joint else []
        found = {"truth": truth} | {
            name: np.array([result.get(name, blank) for result in results])
            for name in VALUES + joint
        }
        with np.errstate(invalid="ignore"):  # A one-sided interval has an infinite width.
            tables.append(study.keys.assign(method=method, **scores.by_group(found, study.level)))
            summed = scores.over_groups(found, study.level)
        unconverged = sum(result.get("unconverged", False) for result in results)
        overall.append({"method": method, **summed, "unconverged": unconverged})
        repeated = study.keys.iloc[np.tile(np.arange(len(blank)), len(done))]
        numbers = np.repeat(np.arange(len(done)), len(blank))
        with np.errstate(invalid="ignore"):
            own = scores.of_intervals(found, study.level)
        found |= {"covered": own["coverage"], "interval_score": own["interval_score"]}
        values = {name: array.ravel() for name, array in found.items()}
        passed = [not result.get("unconverged") and "failure" not in result for result in results]
        values["converged"] = np.repeat(passed, len(blank))
        rows.append(repeated.assign(method=method, replicate=numbers, **values))
        notes += _trouble(method, results, unconverged)
        if lacking := int((np.isnan(found["se"]) & ~np.isnan(found["estimate"])).sum()):
            notes.append(
                f"{method} gave {counted(lacking, 'estimate')} with no standard error, which "
                "variance_bias leaves out."
            )
    return Coverage(
        table=pd.concat(tables).sort_index(kind="stable").reset_index(drop=True),
        overall=pd.DataFrame(overall),
        replicates=pd.concat(rows, ignore_index=True),
        level=study.level,
        seed=study.seed,
        notes=tuple(notes),
    )


def _trouble(method: str, results: list[dict[str, Any]], unconverged: int) -> list[str]:
    failures = Counter(result["failure"] for result in results if "failure" in result)
    notes = [
        f"{method} failed in {failures.total():,} of {len(results):,} replicates, which its scores "
        f"leave out. The commonest cause: {cause}"
        for cause, _ in failures.most_common(1)
    ]
    if strays := sorted({name for result in results for name in result.get("strays", ())}):
        notes.append(
            f"{method} estimated groups that the truth lacks ({listing(strays, 3)}), and they are "
            "not scored. A group that it gives no row counts as zero, so check its labels."
        )
    if unconverged:
        notes.append(f"{method} did not converge in {counted(unconverged, 'replicate')}.")
    return notes


def joined(scenarios: Sequence[Mapping[str, Any]], parts: Sequence[Coverage]) -> Coverage:
    """Put the scenarios of a grid in one outcome, with their values as the first columns."""

    def table(name: str) -> pd.DataFrame:
        frames = [getattr(part, name) for part in parts]
        values = pd.DataFrame(scenarios).iloc[np.repeat(range(len(frames)), [*map(len, frames)])]
        return pd.concat(
            [values.reset_index(drop=True), pd.concat(frames, ignore_index=True)], axis=1
        )

    notes = [
        f"With {', '.join(f'{name} {value}' for name, value in scenario.items())}: {note}"
        for scenario, part in zip(scenarios, parts, strict=True)
        for note in part.notes
    ]
    tables: dict[str, Any] = {name: table(name) for name in ("table", "overall", "replicates")}
    return replace(parts[0], **tables, notes=tuple(notes), grid=tuple(scenarios[0]))
