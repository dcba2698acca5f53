"""Coverage studies: how each method does over many surveys of a known population."""

import os
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishtally import designs, limits
from fishtally._backends import backend
from fishtally._display import Displayed
from fishtally._progress import track
from fishtally._random import settle_seed
from fishtally._version import __version__
from fishtally.errors import FishtallyWarning, InputError, counted, fold, listing
from fishtally.results.cells import By, resolve
from fishtally.results.comparison import VALUES
from fishtally.results.intervals import check_level
from fishtally.surveys.survey import Survey
from fishtally.validation import checkpoints, populations, scores
from fishtally.validation.replicates import Method, Source, Study, simulate
from fishtally.validation.workers import run_each

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Coverage", "coverage"]

_LIBRARIES = ("numpy", "scipy", "pymc", "nutpie")  # Those that the random results depend on.


@dataclass(frozen=True, kw_only=True, repr=False)
class Coverage(Displayed):
    """The outcome of `coverage`. Every score has its Monte Carlo error in ``SCORE_mcse``.

    Attributes
    ----------
    table : DataFrame
        One row per group and method: ``truth, bias, rmse, variance_bias, coverage, width,
        interval_score, failed``. ``variance_bias`` is the mean estimated variance over the mean
        squared error, less 1. ``failed`` is the share of replicates that gave no estimate, which
        the other scores leave out.
    overall : DataFrame
        One row per method, averaged over the groups. ``unconverged`` counts the NUTS fits that
        failed their checks, which stay in the scores.
    replicates : DataFrame
        Every estimate and interval, beside its truth.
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

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each group's coverage against the nominal level."""
        return backend("plot coverage")(self, ax)

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        surveys = counted(self.replicates["replicate"].nunique(), "survey")
        heading = f"{self.level * 100:g}% intervals over {surveys}, seed {self.seed}"
        return heading, self.overall, list(self.notes)


def coverage(
    population: Survey | Source,
    methods: str | Sequence[Method] | Mapping[str, Method] | None = None,
    *,
    by: By = None,
    level: float = 0.95,
    joint: bool = False,
    replicates: int = 1000,
    seed: int | None = None,
    draws: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **options: Any,
) -> Coverage:
    """Simulate surveys of a population, estimate from each, and score the methods.

    Parameters
    ----------
    population : Survey, Population or callable
        A population; a survey, to which one is fitted; or a function that draws a new population
        for each replicate from a NumPy generator.
    methods : list or dict, optional
        Names of methods, and functions of your own; a dict gives each a name. A function takes a
        survey, and ``seed``, ``draws`` or ``level`` if it has such arguments. It returns an
        `Estimate`, a DataFrame like a summary at that level, or a PyMC model with a variable
        ``estimate`` whose dims are the `by` columns. The default is every method but
        ``hierarchical``.
    by, level
        As in `Estimate.summary`.
    joint : bool
        Also report how often the joint intervals cover all groups at once.
    replicates : int
    seed : int, optional
        One seed gives one table, on any number of workers.
    draws : int, optional
        For each random method.
    jobs : int
        Worker processes; -1 uses every core.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead. It needs the ``dask`` extra.
    checkpoint : path, optional
        A ``.jsonl`` file that keeps each finished replicate. A study that is run again, or with
        more replicates, resumes from it. Other versions, settings or data are refused, and so is
        a function of yours whose source, or a number or text that it names, has changed; but not
        a change in what it calls.
    progress : bool
    **options
        Passed to each method that takes them.
    """
    check_level(level)
    path = None if checkpoint is None else Path(checkpoint)
    seed = settle_seed(checkpoints.read(path)[0].get("seed") if path and seed is None else seed)
    source = (
        populations.population(population, by=by, **options)
        if isinstance(population, Survey)
        else population
    )
    if not isinstance(source, populations.Population) and not callable(source):
        raise InputError(
            f"Cannot simulate a {type(source).__name__}. Give a survey or a population."
        )
    first, survey, _ = simulate(source, seed, 0)
    named = _named(survey, methods)
    _check_options(survey, list(named.values()), options)
    if source is population:
        _check_estimand(first, options)
    names = _default_by(source, seed, options) if by is None else resolve(by, survey.labels)
    names = list(dict.fromkeys([*getattr(survey, "each", ()), *names]))  # Never pooled.
    truth = first.truth(names)
    # A design may split the rows further, as survival does by species.
    names = list(dict.fromkeys([*names, *takewhile(lambda name: name != "truth", truth)]))
    limits.check_draws(replicates, len(truth) * len(named) * 8, "replicates")
    if draws is not None:
        limits.check_draws(draws)
    study = Study(
        source=source,
        methods=named,
        keys=truth[names],
        level=level,
        joint=joint,
        seed=seed,
        options={"draws": draws} | options,
    )
    saved = checkpoints.resume(path, _settings(study, survey, truth, population)) if path else []
    done = {item["number"]: item for item in saved}
    wanted = [number for number in range(replicates) if number not in done]
    results = run_each(study.replicate, wanted, jobs, scheduler)
    for item in track(results, "Replicates", len(wanted), progress):
        done[item["number"]] = item
        if path:
            checkpoints.append(path, item)
    return _score(
        study, [done[number] for number in range(replicates)], getattr(first, "notes", ())
    )


def _named(survey: Survey, methods: Any) -> dict[str, Method]:
    design = survey.design
    if methods is None:
        # The jackknife needs clusters, and is the default wherever there are some.
        skipped = {"hierarchical", "jackknife"} - {survey.default_method}
        methods = [name for name in designs.DESIGNS[design]().methods if name not in skipped]
    if isinstance(methods, Mapping):
        named = dict(methods)
    else:
        items = [methods] if isinstance(methods, str) or callable(methods) else list(methods)
        named = {getattr(item, "__name__", str(item)): item for item in items}
        if len(named) < len(items):
            raise InputError("Two methods have one name. Give a dict, with a name for each.")
    if not named:
        raise InputError("No method was given. Name at least one.")
    for method in named.values():
        if not callable(method):
            designs.estimator(design, method)
    return named


def _check_options(survey: Survey, methods: list[Method], options: Mapping[str, Any]) -> None:
    """Refuse an option that no method takes. With a function, it may shape the truth alone."""
    functions = [method for method in methods if not isinstance(method, str)]
    if functions:
        functions.append(populations.design_module(survey.design).population)
    taken = {name for function in functions for name in designs.accepted(function, options)}
    rest = {name: value for name, value in options.items() if name not in taken}
    designs.check_options(survey.design, [m for m in methods if isinstance(m, str)], rest)


def _check_estimand(population: populations.Population, options: Mapping[str, Any]) -> None:
    """Refuse to score an estimate of one thing against the truth about another."""
    for name, assumed in getattr(population, "estimand", {}).items():
        if options.get(name) is not None and fold(str(options[name])) != fold(str(assumed)):
            raise InputError(
                f"This population's truth is for {name} {assumed!r}, not {options[name]!r}. "
                "Leave that option out, or give a survey for a population to be fitted to."
            )


def _default_by(source: Source, seed: int, options: Mapping[str, Any]) -> list[str]:
    """Take the design's default grouping from the first survey that can be estimated."""
    for number in range(50):
        survey = simulate(source, seed, number)[1]
        function = designs.estimator(survey.design, "closed-form")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FishtallyWarning)
                return list(function(survey, **designs.accepted(function, options)).default_by)
        except InputError:
            continue
    raise InputError("The closed form fails on this population, so name the groups with `by`.")


def _settings(study: Study, survey: Survey, truth: pd.DataFrame, given: object) -> dict[str, Any]:
    """Collect what must stay the same for saved replicates to be used."""
    return {
        "versions": {"fishtally": __version__}
        | {name: metadata.version(name) for name in _LIBRARIES},
        "data": given.fingerprint() if isinstance(given, Survey) else None,
        "population": [survey.fingerprint(), truth["truth"].map("{:.10g}".format).tolist()],
        "methods": {name: checkpoints.described(m) for name, m in study.methods.items()},
        "by": list(study.keys.columns),
        "level": study.level,
        "joint": study.joint,
        "seed": study.seed,
        "options": {name: checkpoints.described(value) for name, value in study.options.items()},
    }


def _score(study: Study, done: list[dict[str, Any]], cautions: Sequence[str]) -> Coverage:
    truth = np.array([item["truth"] for item in done])
    blank = [np.nan] * len(study.keys)
    tables, overall, rows, notes = [], [], [], list(cautions)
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
        values = {name: array.ravel() for name, array in found.items()}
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
