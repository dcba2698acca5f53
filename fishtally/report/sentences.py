"""A report's answer and its methods, in words that can be pasted into another report."""

from collections.abc import Sequence
from types import ModuleType

import numpy as np
import pandas as pd

from fishtally.results.estimate import Estimate
from fishtally.surveys.survey import Survey

_NUTS = (
    "The model was written in PyMC (Abril-Pla et al. 2023) and sampled in four chains by the "
    "No-U-Turn sampler (Hoffman and Gelman 2014)."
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


def figure(row: pd.Series, unit: str) -> str:
    """Write a summary's row as ``2,063 fish (95% interval 1,146 to 2,980)``. `unit` may be %."""
    values = row[["estimate", "lower", "upper"]].to_numpy(float) * (100 if unit == "%" else 1)
    if np.isnan(values[0]):
        return "not estimable"
    places = int(np.clip(2 - np.floor(np.log10(abs(values[0]) or 1)), 0, 6)) if unit == "%" else 0
    point, lower, upper = (f"{value:z,.{places}f}{'%' * (unit == '%')}" for value in values)
    interval = f"{row['level'] * 100:g}% interval {lower} to {upper}"
    named = point if unit == "%" else f"{point} {unit}"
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
        f"We estimated {estimates[0].quantity} from {survey.describe()}, with fishtally {version}."
    ]
    citations = [design.CITATION]
    for item in estimates:
        text = design.METHODS[item.method]
        named = f"For the {item.method} estimate, {text[0].lower()}{text[1:]}"
        sentences += [named if len(estimates) > 1 else text, *design.particulars(survey, item)]
        if item.diagnostics and "sample_stats" in item.trace_groups:
            sentences.append(_NUTS)
            citations += _NUTS_CITATIONS
    kinds = dict.fromkeys(kind for table in summaries for kind in table["interval"].dropna())
    sentences.append(f"Intervals are at the {level * 100:g}% level ({', '.join(kinds)}).")
    if kinds.keys() & {"percentile joint", "equal-tailed joint"}:
        sentences.append(_JOINT)
        citations.append(_JOINT_CITATION)
    return " ".join(dict.fromkeys(sentences)), sorted(citations)
