"""Coverage studies: how each method does over many surveys of a known population."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from importlib import metadata
from itertools import product, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishtally import designs, limits
from fishtally._progress import track
from fishtally._random import settle_seed
from fishtally._version import __version__
from fishtally.errors import FishtallyWarning, InputError, fold, listing
from fishtally.results.cells import By, resolve
from fishtally.results.comparison import VALUES
from fishtally.results.intervals import check_level
from fishtally.surveys.survey import Survey
from fishtally.validation import checkpoints, populations
from fishtally.validation.outcomes import Coverage, joined, scored
from fishtally.validation.replicates import Method, Source, Study, simulate
from fishtally.validation.workers import run_each

__all__ = ["Coverage", "coverage"]

_LIBRARIES = ("numpy", "scipy", "pymc", "nutpie")  # Those that the random results depend on.


def coverage(
    population: Survey | Source | Callable[..., Any],
    methods: str | Sequence[Method] | Mapping[str, Method] | None = None,
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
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
    grid : dict, optional
        Values for the arguments of `population`, which is then a function that gives any of those
        three. If it also has an argument ``rng``, it is called for each replicate. Every
        combination is a scenario, with the results that it would have as a study of its own.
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
    scenarios = _scenarios(grid)
    given = [_made(population, scenario) for scenario in scenarios] if grid else [population]
    plan = {"by": by, "level": level, "joint": joint, "seed": seed, "draws": draws}
    studies, settings = zip(*(_study(x, methods, options, **plan) for x in given), strict=True)
    rows = sum(len(study.keys) * len(study.methods) for study in studies)
    limits.check_draws(replicates, 8 * rows, "replicates")
    if clash := {*(grid or ())} & {*studies[0].keys, "method", "replicate", "truth", *VALUES}:
        raise InputError(f"The results have a column {clash.pop()!r}. Rename it in the grid.")

    same = settings[0]
    if grid:
        same = {name: [x[name] for x in settings] for name in same} | {"seed": seed}
        same["grid"] = checkpoints.described(scenarios)
    saved = checkpoints.resume(path, same) if path else []
    done = {(item.get("scenario", 0), item["number"]): item for item in saved}
    wanted = [x for x in product(range(len(studies)), range(replicates)) if x not in done]
    results = run_each(partial(_replicate, studies), wanted, jobs, scheduler)
    for item in track(results, "Replicates", len(wanted), progress):
        done[item["scenario"], item["number"]] = item
        if path:
            checkpoints.append(path, item)
    parts = [
        scored(study, [done[place, number] for number in range(replicates)])
        for place, study in enumerate(studies)
    ]
    return joined(scenarios, parts) if grid else parts[0]


def _scenarios(grid: Mapping[str, Iterable[Any]] | None) -> list[dict[str, Any]]:
    values = {name: [x] if np.isscalar(x) else list(x) for name, x in (grid or {}).items()}
    if empty := [name for name, some in values.items() if not some]:
        raise InputError(f"The grid has no value for {empty[0]!r}. Give it one or more.")
    return [dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())]


def _made(make: Any, scenario: Mapping[str, Any]) -> Any:
    """Give a scenario's population, or the function that draws one for each replicate."""
    try:
        inspect.signature(make).bind_partial(**scenario)
    except TypeError:
        raise InputError(
            f"With this grid, give a function of {listing(scenario)} that makes the population."
        ) from None
    if "rng" in inspect.signature(make).parameters:
        return partial(_drawn, make, scenario)
    return make(**scenario)


def _drawn(make: Any, scenario: Mapping[str, Any], rng: np.random.Generator) -> Any:
    return make(rng=rng, **scenario)


def _replicate(studies: Sequence[Study], task: tuple[int, int]) -> dict[str, Any]:
    return {"scenario": task[0], **studies[task[0]].replicate(task[1])}


def _study(
    population: Any, methods: Any, options: dict[str, Any], **plan: Any
) -> tuple[Study, dict[str, Any]]:
    """Check one scenario. Also give what must stay the same for a checkpoint to serve."""
    by, seed, draws = plan.pop("by"), plan["seed"], plan.pop("draws")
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
    if draws is not None:
        limits.check_draws(draws)
    study = Study(
        source=source,
        methods=named,
        keys=truth[names],
        options={"draws": draws} | options,
        notes=tuple(getattr(first, "notes", ())),
        **plan,
    )
    return study, _settings(study, survey, truth, population)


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
