"""Find a design's population and its criteria for agreement."""

from typing import Any

from fishtally.designs import accepted, design_of
from fishtally.surveys.survey import Survey
from fishtally.validation.parts import Checks, Population

__all__ = ["Population", "population"]


def design_module(design: str) -> Any:
    """Find a design's module.

    It has ``population`` and ``checks``; ``generated`` and ``sampled``, the two PyMC routes of
    `agreement`; and ``PRIOR_CASES``: for each of the design's PyMC models
    with a proper prior, a function from a NumPy generator to a `PriorCase`.
    """
    from fishtally.validation import age, escapement, harvest, hatchery, recovery, survival

    return {
        "harvest": harvest,
        "escapement": escapement,
        "hatchery": hatchery,
        "age": age,
        "recovery": recovery,
        "survival": survival,
    }[design]


def checks(survey: Survey, **options: Any) -> Checks:
    """Say what `agreement` compares for a survey, given the options of its methods."""
    planned = design_module(design_of(survey)).checks
    return planned(survey, **accepted(planned, options))


def population(survey: Survey, **options: Any) -> Population:
    """Fit a population to a survey: its estimates are the truth, and it is sampled as before.

    `options` are those of the design's closed form that shape the truth, such as a formula.
    """
    fitted = design_module(design_of(survey)).population
    return fitted(survey, **accepted(fitted, options))
