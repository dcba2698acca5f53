"""A report's answer and its methods, in words that can be pasted into another report."""

from collections.abc import Callable, Sequence
from types import ModuleType

import numpy as np
import pandas as pd

from fishtally.results.cells import By
from fishtally.results.estimate import Estimate
from fishtally.surveys.survey import Survey

Summary = Callable[[By], pd.DataFrame]  # Gives any grouping, with the report's own intervals.

_CLASSICAL = ("closed-form", "bootstrap", "jackknife")
_OWN_MODEL = "The posterior was that of our own model, not of fishtally's."
_NUTS = (
    "The model was written in PyMC (Abril-Pla et al. 2023) and sampled by the No-U-Turn sampler "
    "(Hoffman and Gelman 2014)."
)
_NUTS_CITATIONS = [
    "Abril-Pla, O., and others. 2023. PyMC: a modern, and comprehensive probabilistic programming "
    "framework in Python. PeerJ Computer Science 9: e1516.",
    "Hoffman, M. D., and A. Gelman. 2014. The No-U-Turn sampler. Journal of Machine Learning "
    "Research 15: 1593-1623.",
]
_JOINT = "Joint intervals from draws are those of Mandel and Betensky (2008)."
_JOINT_CITATION = (
    "Mandel, M., and R. A. Betensky. 2008. Simultaneous confidence intervals based on the "
    "percentile bootstrap approach. Computational Statistics and Data Analysis 52: 2158-2165."
)
_SMALL = (
    "Small-sample limits take the unseen fish as gamma, or a share as beta, with half a sampled "
    "fish added for the upper limit (after Fay and Feuer 1997)."
)
_SMALL_CITATION = (
    "Fay, M. P., and E. J. Feuer. 1997. Confidence intervals for directly standardized rates: a "
    "method based on the gamma distribution. Statistics in Medicine 16: 791-801."
)
_INTERVALS = {"t": "Student's t", "hdi": "highest-density", "profile": "profile-likelihood"}


def figure(row: pd.Series, unit: str) -> str:
    """Write a summary's row as ``2,063 fish (95% interval 1,146 to 2,980)``. `unit` may be %.

    A ratio has an empty `unit`.
    """
    values = row[["estimate", "lower", "upper"]].to_numpy(float) * (100 if unit == "%" else 1)
    if np.isnan(values[0]):
        return "not estimable"
    whole = unit not in ("%", "")
    size = abs(values[0]) or np.nan_to_num(values[2]) or 1  # A small upper limit must not read 0.
    places = 0 if whole else int(np.clip(2 - np.floor(np.log10(size)), 0, 6))
    point, lower, upper = (f"{value:z,.{places}f}{'%' * (unit == '%')}" for value in values)
    interval = f"{row['level'] * 100:g}% interval {lower} to {upper}"
    named = f"{point} {unit}" if whole else point
    return f"{named} ({'no interval' if np.isnan(values).any() else interval})"


def methods(
    design: ModuleType,
    survey: Survey,
    estimates: Sequence[Estimate],
    summaries: Sequence[pd.DataFrame],
) -> tuple[str, list[str]]:
    """Give the paragraph of methods, and the works that it cites."""
    version, level = estimates[0].versions["fishtally"], summaries[0]["level"].iloc[0]
    sentences = [
        f"We estimated {estimates[0].quantity} with fishtally {version}.",
        f"The data were {survey.describe()}.",
    ]
    citations = {design.CITATION}
    classical = next((item for item in estimates if item.method in _CLASSICAL), None)
    for item in estimates:
        own = "source" in item.options
        text = _OWN_MODEL if own else design.METHODS[item.method]
        if item is classical:
            text = f"{design.ESTIMATOR} {text}"
        named = f"For the {item.method} estimate, {text[0].lower()}{text[1:]}"
        sentences += [named if len(estimates) > 1 else text, *design.particulars(survey, item)]
        if not own and (covariates := item.options.get("covariates")):
            sentences.append(f"The model had linear effects of {' and '.join(covariates)}.")
        if not own and item.diagnostics and "sample_stats" in item.trace_groups:
            sentences.append(_NUTS)
            citations.update(_NUTS_CITATIONS)
    used = dict.fromkeys(kind for table in summaries for kind in table["interval"].dropna())
    kinds = dict.fromkeys(kind.removesuffix(" joint") for kind in used)
    joint = " joint" * (kinds.keys() != used.keys())
    names = ", ".join(_INTERVALS.get(kind, kind) for kind in kinds)
    sentences.append(f"We report {level * 100:g}%{joint} intervals ({names}).")
    if used.keys() & {"percentile joint", "equal-tailed joint"}:
        sentences.append(_JOINT)
        citations.add(_JOINT_CITATION)
    if "small-sample" in kinds:
        sentences.append(_SMALL)
        citations.add(_SMALL_CITATION)
    return " ".join(dict.fromkeys(sentences)), sorted(citations)
