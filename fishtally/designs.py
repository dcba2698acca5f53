"""The table of designs and methods, and the front door to them."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from fishtally.errors import InputError, choose, did_you_mean

if TYPE_CHECKING:
    from fishtally.results.estimate import Estimate
    from fishtally.surveys.survey import Survey

__all__ = ["estimate"]

# Each design and its resampling method. A design has a module of its name in every layer.
DESIGNS = {
    "harvest": "bootstrap",
    "escapement": "bootstrap",
    "hatchery": "bootstrap",
    "age": "jackknife",
    "recovery": "bootstrap",
}


def check_design(design: str) -> None:
    """Refuse a name that is not a design's."""
    if design not in DESIGNS:
        raise InputError(
            f"There is no design {design!r}.{did_you_mean(design, DESIGNS)} "
            f"Choose from {', '.join(DESIGNS)}."
        )


def methods(design: str) -> dict[str, tuple[str, str]]:
    """List a design's methods, each with the layer and the function that computes it."""
    resampling = DESIGNS[design]
    return {
        "closed-form": ("frequentist", "closed_form"),
        resampling: ("frequentist", resampling),
        "posterior": ("hierarchical", "posterior"),
        "hierarchical": ("hierarchical", "fit"),
    }


def estimator(design: str, method: str) -> "Callable[..., Estimate]":
    """Find the function behind a method's name."""
    known = methods(design)
    layer, function = known[choose(method, known, f"{design} method")]
    return getattr(import_module(f"fishtally.{layer}.{design}"), function)


def reader(design: str) -> "Callable[..., Survey]":
    """Find the function that reads a design's files."""
    return getattr(import_module(f"fishtally.readers.{design}"), f"read_{design}")


def accepted(function: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the options that have a value and that `function` takes by name."""
    names = inspect.signature(function).parameters
    return {name: value for name, value in options.items() if name in names and value is not None}


def check_options(design: str, chosen: Iterable[str], options: Mapping[str, Any]) -> None:
    """Refuse an option that none of the chosen methods takes, rather than ignore it."""
    chosen = list(chosen)
    signatures = [inspect.signature(estimator(design, method)) for method in chosen]
    known = list(dict.fromkeys(name for item in signatures for name in list(item.parameters)[1:]))
    for name, value in options.items():
        if name not in known and value is not None:
            takers = [m for m in methods(design) if accepted(estimator(design, m), {name: value})]
            remedy = (
                f"It belongs to {', '.join(takers)}."
                if takers
                else f"The options are: {', '.join(known) or 'none'}."
            )
            raise InputError(
                f"The option {name!r} does not apply to {' or '.join(chosen) or 'these methods'}."
                f"{did_you_mean(name, known)} {remedy}"
            )


def design_of(survey: object) -> str:
    """Name the design of a survey, and refuse anything else."""
    design = getattr(survey, "design", None)
    if design not in DESIGNS or not hasattr(survey, "default_method"):
        raise InputError(
            f"Expected a survey, not {type(survey).__name__}. "
            "Make one with a reader such as read_harvest, or with datasets.load."
        )
    return str(design)


def estimate(
    survey: "Survey",
    method: str | None = None,
    *,
    seed: int | None = None,
    draws: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> "Estimate":
    """Estimate what a survey was designed to measure.

    Parameters
    ----------
    survey : Survey
        From a reader, a survey class or ``datasets.load``.
    method : str, optional
        ``closed-form``, the design's resampling method (``bootstrap`` or ``jackknife``),
        ``posterior`` or ``hierarchical``. The default is the one that the paper recommends.
    seed : int, optional
        Fixes a random method's result. Without it, one is drawn and recorded in the result.
    draws : int, optional
        Bootstrap replicates, or posterior draws over all chains.
    progress : bool, optional
        Whether NUTS shows its progress bar.
    **options
        Passed to the method's function in ``frequentist`` or ``hierarchical``.

    Returns
    -------
    Estimate
    """
    design = design_of(survey)
    method = method or survey.default_method
    check_options(design, [method], options)
    function = estimator(design, method)
    common = {"seed": seed, "draws": draws, "progress": progress}
    return function(survey, **accepted(function, common | options))
