"""The table of designs and methods, and the front door to them."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from fishtally import limits
from fishtally.errors import InputError, choose, did_you_mean

if TYPE_CHECKING:
    from fishtally.hierarchical.priors import PriorScales
    from fishtally.hierarchical.specification import Specification
    from fishtally.results.estimate import Estimate
    from fishtally.surveys.survey import Survey

__all__ = ["estimate"]

Estimator = Callable[..., "Estimate"]


@dataclass(frozen=True)
class Design:
    """A design's reader, its four methods, and its model's priors and specification."""

    read: Callable[..., "Survey"]
    closed_form: Estimator
    resampling: Estimator
    posterior: Estimator
    fit: Estimator
    priors: "type[PriorScales]"
    specification: Callable[..., "Specification"]

    @property
    def methods(self) -> dict[str, Estimator]:
        """Each method's name and function."""
        return {
            "closed-form": self.closed_form,
            self.resampling.__name__: self.resampling,
            "posterior": self.posterior,
            "hierarchical": self.fit,
        }


def _harvest() -> Design:
    from fishtally.frequentist.harvest import bootstrap, closed_form
    from fishtally.hierarchical.harvest import Priors, posterior
    from fishtally.hierarchical.harvest.inference import fit, specification
    from fishtally.readers.harvest import read_harvest

    return Design(read_harvest, closed_form, bootstrap, posterior, fit, Priors, specification)


def _escapement() -> Design:
    from fishtally.frequentist.escapement import bootstrap, closed_form
    from fishtally.hierarchical.escapement import Priors, posterior
    from fishtally.hierarchical.escapement.inference import fit, specification
    from fishtally.readers.escapement import read_escapement

    return Design(read_escapement, closed_form, bootstrap, posterior, fit, Priors, specification)


def _hatchery() -> Design:
    from fishtally.frequentist.hatchery import bootstrap, closed_form
    from fishtally.hierarchical.hatchery import Priors, posterior
    from fishtally.hierarchical.hatchery.inference import fit, specification
    from fishtally.readers.hatchery import read_hatchery

    return Design(read_hatchery, closed_form, bootstrap, posterior, fit, Priors, specification)


def _age() -> Design:
    from fishtally.frequentist.age import closed_form, jackknife
    from fishtally.hierarchical.age import Priors, posterior
    from fishtally.hierarchical.age.inference import fit, specification
    from fishtally.readers.age import read_age

    return Design(read_age, closed_form, jackknife, posterior, fit, Priors, specification)


def _recovery() -> Design:
    from fishtally.frequentist.recovery import bootstrap, closed_form
    from fishtally.hierarchical.recovery import Priors, posterior
    from fishtally.hierarchical.recovery.inference import fit, specification
    from fishtally.readers.recovery import read_recovery

    return Design(read_recovery, closed_form, bootstrap, posterior, fit, Priors, specification)


def _survival() -> Design:
    from fishtally.frequentist.survival import bootstrap, closed_form
    from fishtally.hierarchical.survival import Priors, posterior
    from fishtally.hierarchical.survival.inference import fit, specification
    from fishtally.readers.survival import read_survival

    return Design(read_survival, closed_form, bootstrap, posterior, fit, Priors, specification)


# A row is a function, so that a command imports only its own design.
DESIGNS: dict[str, Callable[[], Design]] = {
    "harvest": _harvest,
    "escapement": _escapement,
    "hatchery": _hatchery,
    "age": _age,
    "recovery": _recovery,
    "survival": _survival,
}


def estimator(design: str, method: str) -> Estimator:
    """Find the function behind a method's name."""
    known = DESIGNS[design]().methods
    return known[choose(method, known, f"{design} method")]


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
            takers = [
                m
                for m in DESIGNS[design]().methods
                if accepted(estimator(design, m), {name: value})
            ]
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
        Passed to the method's function in ``frequentist`` or ``hierarchical``, such as ``priors``,
        ``covariates``, ``model`` or ``trace`` for ``hierarchical``.
    """
    design = design_of(survey)
    method = method or survey.default_method
    check_options(design, [method], options)
    function = estimator(design, method)
    common = {"seed": seed, "draws": draws, "progress": progress}
    return function(survey, **accepted(function, common | options))


def specification_of(result: "Estimate") -> "Specification | None":
    """Describe the observations behind a hierarchical fit, if the fit has its survey."""
    if result.method != "hierarchical" or result.survey is None:
        return None
    specify = DESIGNS[result.design]().specification
    variables = {str(name) for group in result.trace_groups.values() for name in group}
    options = {**result.options, "priors": None, "variables": variables}
    return specify(result.survey, **accepted(specify, options))


def saved_model(fields: Mapping[str, Any]) -> Any:
    """Build the model of a saved fit again, from its survey and its options."""
    options, survey = fields["options"], fields["survey"]
    if "source" in options or any(isinstance(x, str) for x in options["priors"].values()):
        raise InputError(
            "A file holds neither your own model nor a PreliZ prior. Build the model again as you "
            "did for the fit."
        )
    if fields["method"] != "hierarchical":
        build = import_module(f"fishtally.hierarchical.{fields['design']}").reference_model
        return build(survey, **accepted(build, options))
    specify = DESIGNS[fields["design"]]().specification
    return specify(survey, **accepted(specify, options)).model()


def predictive(result: "Estimate", draws: int | None) -> Any:
    """Stand behind `Estimate.predictive`, which knows no design."""
    from fishtally.hierarchical import workflow

    if draws is not None:
        limits.check_draws(draws)
    return workflow.predictive(result, specification_of(result), draws)
