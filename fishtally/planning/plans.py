"""`plan`: the effort that a precision needs, or the precision that an effort buys."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishtally import designs
from fishtally._arrays import Floats
from fishtally._backends import backend
from fishtally._display import Displayed
from fishtally._notes import Note
from fishtally._random import settle_seed
from fishtally.errors import FishtallyWarning, InputError, choose, counted, listing
from fishtally.planning import ages, fish, tags
from fishtally.planning.effort import Effort
from fishtally.planning.search import MOST_UNITS, Search
from fishtally.results.cells import By, resolve
from fishtally.results.comparison import places
from fishtally.surveys.survey import Survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EFFORTS: dict[str, dict[str, type[Effort]]] = {
    "harvest": {"sampled": tags.CatchSampling, "tagged_fraction": tags.Tagging},
    "escapement": {"trapped": fish.Trapping},
    "hatchery": {"carcasses": fish.Carcasses},
    "age": {"aged": ages.Ageing},
    "recovery": {"tagged": tags.Releases},
    "survival": {"tagged": tags.Broods},
}
_NO_ERROR = 1e-6  # A CV that is only rounding.
_CURVE = 2.0 ** np.arange(-2, 2.1, 0.5)  # Multiples of the plan.


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan(Displayed):
    """The outcome of `plan`.

    Attributes
    ----------
    table : DataFrame
        One row per group: its ``estimate``, its ``cv`` now and its ``planned_cv``; and any
        ``simulated_cv``, with its Monte Carlo error.
    effort : DataFrame
        One row per stratum, or other place, and kind of ``effort``: ``now`` and ``planned``.
    survey : Survey
        The survey to expect. Its counts need not be whole.
    cost, cost_now : float
    curve : DataFrame
        The groups' largest and median CV, at a quarter to four times the plan's ``cost``.
    target_cv : float or None
    seed : int or None
        That of any simulation.
    notes : tuple of str
    """

    table: pd.DataFrame
    effort: pd.DataFrame
    survey: Survey
    cost: float
    cost_now: float
    curve: pd.DataFrame
    target_cv: float | None
    seed: int | None
    notes: tuple[str, ...]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot precision against effort."""
        return backend("plot plan")(self, ax)

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        heading = f"A plan that costs {self.cost / self.cost_now:.2g} times the survey"
        return heading, self.table, list(self.notes)


def plan(
    survey: Survey,
    target_cv: float | None = None,
    by: By = None,
    *,
    effort: float | None = None,
    ratio: float | None = None,
    power: float = 0.8,
    level: float = 0.95,
    vary: str | None = None,
    costs: Mapping[str, float] | None = None,
    simulate: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> Plan:
    """Find the least effort that reaches a CV in every group, if the fish are as in this survey.

    Give one of `target_cv`, `effort` and `ratio`.

    Parameters
    ----------
    survey : Survey
    target_cv : float, optional
    by : str or list of str, optional
        The groups. By default those of the design's summary.
    effort : float, optional
        Instead, spread this total cost so that the largest CV is least.
    ratio, power, level : float
        Instead, reach the CV at which a two-sided test at this level finds such a ratio between two
        independent groups with this power.
    vary : str, optional
        Harvest only: ``sampled``, the default, or ``tagged_fraction``.
    costs : dict, optional
        The cost of one of each kind of effort, as in ``{"hauls": 500, "aged": 8}``.
    simulate : int, optional
        Check the plan on this many surveys from the generative model.
    seed : int, optional
    **options
        For the design's closed form.
    """
    design = designs.design_of(survey)
    if sum(x is not None for x in (target_cv, effort, ratio)) != 1:
        raise InputError("Give one of --target-cv, --effort and --ratio.")
    target = target_cv if ratio is None else _cv_to_detect(ratio, power, level)
    if not 0 < (effort if target is None else target) < np.inf:  # type: ignore[operator]
        raise InputError("Give a target CV, or an effort, above 0. A CV of 10% is 0.1.")
    designs.check_options(design, ["closed-form"], options)
    kinds = EFFORTS[design]
    kind = kinds[choose(vary, kinds, "effort to vary")] if vary else next(iter(kinds.values()))
    now = designs.estimator(design, "closed-form")(survey, **options)
    grouping, tally = now._tally(by)
    names = list(now.default_by) if by is None else resolve(by, survey.labels)
    point = np.asarray(tally.point)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FishtallyWarning)  # The survey's own have been given.
        design_effort = kind(survey, names, options)
        units = design_effort.units
        search = Search(design_effort, _costs(units, costs or {}), np.where(point > 0, point**2, 0))
        table = grouping.keys.assign(estimate=point, cv=search.present_cv())
        if table["cv"].isna().all():
            raise InputError("No group has an estimate with a CV to plan for. Choose wider groups.")
        if table["cv"].max() < _NO_ERROR and search.worst(_halved(search)) < _NO_ERROR:
            raise InputError(
                "These groups have no sampling error, so any effort would do. Name those that the "
                "samples are for, with --by."
            )
        if target is None:
            found = _within_budget(search, float(effort or 0))
        else:
            _require_reachable(search, grouping.keys, target)
            found = search.reaching(target)
        table["planned_cv"] = search.cv(found)
        if simulate:
            seed = settle_seed(seed)
            table = _simulated(table, design_effort, found, simulate, seed)
        planned, curve = design_effort.planned(found), _curve(search, found)
    return Plan(
        table=table,
        effort=units.drop(columns=["least", "most", "cost"]).assign(planned=found),
        survey=planned,
        cost=float(found @ search.cost),
        cost_now=float(units["now"] @ search.cost),
        curve=curve,
        target_cv=target,
        seed=seed if simulate else None,
        notes=_notes(search, found, table, None if ratio is None else target),
    )


def _cv_to_detect(ratio: float, power: float, level: float) -> float:
    if not (0 < ratio != 1 and 0.5 <= power < 1 and 0 < level < 1):
        raise InputError("Give a ratio other than 1, a power of 0.5 to 1, and a level below 1.")
    quantiles = sum(map(NormalDist().inv_cdf, ((1 + level) / 2, power)))
    return float(abs(np.log(ratio)) / (quantiles * np.sqrt(2)))


def _costs(units: pd.DataFrame, costs: Mapping[str, float]) -> Floats:
    given = {choose(k, units["effort"].unique(), "effort to cost"): x for k, x in costs.items()}
    if not all(0 < cost < np.inf for cost in given.values()):
        raise InputError("Give each cost as a number above 0.")
    return units["effort"].map(given).fillna(units["cost"]).to_numpy(float)


def _halved(search: Search) -> Floats:
    return search.scaled(search.effort.units["now"].to_numpy(), 0.5)


def _within_budget(search: Search, budget: float) -> Floats:
    least = search.scaled(search.effort.units["least"].to_numpy(), 1) @ search.cost
    if budget < least:
        raise InputError(f"The smallest possible survey costs {least:,.0f}. Give more effort.")
    return search.costing(budget)


def _require_reachable(search: Search, keys: pd.DataFrame, target: float) -> None:
    floor = search.cv(search.effort.units["most"].to_numpy())
    if (short := floor > target).any():
        names = [" ".join(map(str, row)) or "the total" for row in keys[short].to_numpy()]
        floors = listing(map("{} ({:.3g})".format, names, floor[short]))
        raise InputError(
            f"No effort reaches a CV of {target:.3g}. The floor, with all that can be sampled, is "
            f"higher for {floors}. Its cause is {search.effort.limit}. Ask for more than "
            f"{np.nanmax(floor):.3g}, or for wider groups."
        )


def _simulated(
    table: pd.DataFrame, effort: Effort, found: Floats, replicates: int, seed: int
) -> pd.DataFrame:
    from fishtally.validation.studies import coverage

    settings: dict[str, Any] = {"by": effort.by, "replicates": replicates, "seed": seed}
    scores = coverage(effort.population(found, seed), "closed-form", **settings, **effort.options)
    keys = table.iloc[:, : list(table).index("estimate")]
    rows = scores.table.reindex(places(keys, scores.table)).set_axis(table.index)
    cv, error = (rows[x] / rows["truth"] for x in ("empirical_se", "empirical_se_mcse"))
    return table.assign(simulated_cv=cv, simulated_cv_mcse=error)


def _curve(search: Search, found: Floats) -> pd.DataFrame:
    efforts = [search.scaled(found, times) for times in _CURVE]
    cvs = np.array([search.cv(effort) for effort in efforts])
    columns = {"largest_cv": np.nanmax(cvs, axis=1), "median_cv": np.nanmedian(cvs, axis=1)}
    return pd.DataFrame({"cost": np.array(efforts) @ search.cost, **columns}).drop_duplicates()


def _notes(
    search: Search, found: Floats, table: pd.DataFrame, implied: float | None
) -> tuple[Note, ...]:
    units = search.effort.units.assign(planned=found, cost=search.cost)
    kinds = units.groupby("effort", sort=False)
    totals = kinds[["now", "planned"]].agg("sum" if search.effort.whole else "mean")
    form = ",.0f" if search.effort.whole else ".3g"
    changes = (f"{name} {now:{form}} to {new:{form}}" for name, now, new in totals.itertuples())
    text = f"{'In all' if search.effort.whole else 'On average'}: {'; '.join(changes)}."
    text += " This takes next year's fish to be like this survey's."
    notes = [Note.scope("plan", text)]
    if len(kinds) > 1:
        prices = ", ".join(f"{name}={cost:g}" for name, cost in kinds["cost"].mean().items())
        notes.append(Note.scope("costs", f"Costs were {prices}. Give your own with --cost."))
    if implied:
        notes.append(Note.scope("power", f"That power needs a CV of {implied:.3g} in each group."))
    if blank := int(table["cv"].isna().sum()):
        text = f"The plan does not allow for {counted(blank, 'group')} with no fish, and so no CV."
        notes.append(Note.caution("empty-group", text))
    if len(set(search.effort.blocks)) < len(units):
        text = "Effort that weights the parts of a group keeps its present proportions among them."
        notes.append(Note.scope("in-proportion", text))
    if len(units) > MOST_UNITS:
        notes.append(Note.caution("not-spread", "So many strata keep their present proportions."))
    return tuple(notes)
