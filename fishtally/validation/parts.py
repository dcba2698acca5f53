"""What each design supplies to the checks: a population to simulate, and what to compare."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.results.diagnostics import Diagnostics
from fishtally.surveys.survey import Survey


@runtime_checkable
class Population(Protocol):
    """A known truth, and a way of surveying it.

    A coverage study also uses these, where a population has them: ``estimand``, the methods'
    options that its truth assumes; ``notes``; and ``realised(survey, rng)``, the finite population
    that one simulated survey came from.
    """

    def simulate(self, rng: np.random.Generator) -> Survey:
        """Draw one survey, as the design's ``generative_model`` would."""

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the `by` columns and ``truth``: what a summary by them tries to estimate."""


@dataclass(frozen=True, kw_only=True)
class Checks:
    """What `agreement` compares for one survey.

    Attributes
    ----------
    reference : str
        The method whose estimate and standard error are on trial.
    judges : tuple of str
        The methods that must agree with it. The spread over simulated surveys always must.
    shown : tuple of str
        Methods that are set beside it with no verdict, because they are known to differ.
    forms : mapping
        Where a judge (or ``simulation``) corresponds to another form of the reference's variance,
        the reference's options that give that form.
    recomputed : mapping
        For each named check, a function of `by` that works out each group's ``estimate`` and ``se``
        again by another route. It keeps the verdict strict where the other checks are tolerant.
    extra_tolerance : callable, optional
        Given `by` and the normal quantile that Monte Carlo errors are multiplied by, it says for
        some checks how much further each group may rightly differ: a ``shift`` in standard errors,
        and an ``se`` as a log ratio.
    exact : tuple of str
        The judges (or ``simulation``) that the variance formula matches even in a small group.
    clusters : float
        The independent clusters. No group is larger than that, however many fish it has.
    unit : str
        What ``n`` counts.
    notes : tuple of str
        What a reader should know about the comparison.
    """

    reference: str = "closed-form"
    judges: tuple[str, ...] = ("posterior", "bootstrap")
    shown: tuple[str, ...] = ()
    forms: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    recomputed: Mapping[str, Callable[[Sequence[str]], pd.DataFrame]] = field(default_factory=dict)
    extra_tolerance: Callable[[Sequence[str], float], Mapping[str, pd.DataFrame]] | None = None
    exact: tuple[str, ...] = ()
    clusters: float = np.inf
    unit: str = "fish"
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class PriorCase:
    """A model of data that were simulated from its own prior, and the values that gave them."""

    model: Any
    truth: Mapping[str, Any]


class Unavailable(Exception):
    """A PyMC route cannot take this survey or these groups. The message says why."""


@dataclass(frozen=True)
class Sampled:
    """Draws by groups from NUTS on a design's ``reference_model``, with the groups' labels."""

    keys: pd.DataFrame
    draws: Floats
    diagnostics: Diagnostics
