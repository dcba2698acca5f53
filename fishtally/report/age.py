"""What the report says and shows about an age composition."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fishtally._arrays import Floats
from fishtally.errors import InputError, listing
from fishtally.report.sentences import Summary, figure
from fishtally.report.style import Panel, axes, literal
from fishtally.results.estimate import Estimate
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.age.series import names

__all__ = ["plot_key"]

CITATION = (
    "Robotham, H., Z. I. Young, and J. C. Saavedra-Nievas. 2008. Jackknife method for estimating "
    "the variance of the age composition using two-phase sampling with an application to "
    "commercial catches of swordfish (Xiphias gladius). Fisheries Research 93: 135-139."
)
ESTIMATOR = "The length frequency was converted to ages with an age-length key."
METHODS = {
    "closed-form": "The variance takes the fish as independent (Robotham et al. 2008, equation 8).",
    "jackknife": (
        "The variance is from deleting one cluster at a time from the lengths and from the key "
        "(Robotham et al. 2008, equations 1 to 5)."
    ),
    "posterior": (
        "The length frequency and the age-length key were redrawn with Dirichlet weights on the "
        "clusters, or on the fish where there are no clusters."
    ),
    "hierarchical": (
        "Unaged fish were given ages from continuation-ratio logits that are smooth in length, "
        "with effects of any clusters and strata, and the completed sample was reweighted with "
        "Dirichlet weights on the clusters, or on the fish where there are no clusters."
    ),
}
_MOST_STRATA = 6


def plot_key(estimate: Estimate, stratum: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot an estimate's age-length key: the share of each age among the fish of each length.

    Parameters
    ----------
    estimate : Estimate
        Of an age composition, by any method.
    stratum : str, optional
        Whose key, where there are several. In a series, write it as ``2014`` or ``2014 / West``.
    ax : Axes, optional
    """
    if estimate.design != "age":
        raise InputError(f"An estimate of {estimate.quantity} has no key. Give one of ages.")
    key = estimate.tables["key"]
    owner = _owners(key)
    strata = owner.unique().tolist()
    if stratum not in strata and (stratum is not None or len(strata) > 1):
        raise InputError(f"Each stratum has its own key. Name one of: {listing(strata)}.")
    key = key[owner == (stratum or strata[0])]
    ax = axes(ax)
    length = key["length"] if "length" in key else _middles(key)
    shown = (key["proportion"] >= 0.005).to_numpy()
    x, age, share = (np.asarray(v)[shown] for v in (length, key["age"], key["proportion"]))
    dots = ax.scatter(x, age, s=110 * share, c=share, cmap="viridis_r", vmin=0, vmax=1)
    ax.figure.colorbar(dots, ax=ax, label="Share of the fish of that length")
    if age.dtype != object:  # European ages are names.
        ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.set(xlabel="Length", ylabel="Age", title=literal(stratum or ""))
    return ax


def _owners(key: pd.DataFrame) -> pd.Series:
    return names(key.loc[:, :"stratum"])


def _middles(key: pd.DataFrame) -> Floats:
    """Place each class at its middle, and an open one half a usual width beyond its edge."""
    lower, upper = key[["length_from", "length_to"]].to_numpy().T
    widths = (upper - lower)[np.isfinite(upper - lower)]
    half = np.median(widths) / 2 if len(widths) else 0.0
    lower = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper - 2 * half, 0))
    return np.where(np.isfinite(upper), (lower + upper) / 2, lower + half)


def headline(survey: AgeSurvey, estimate: Estimate, summary: Summary) -> tuple[str, str]:
    """Give the answer in a sentence, and what it covers."""
    table, when = summary(None), ""
    if survey.each:
        last = table[list(survey.each)].iloc[-1]
        table = table[(table[list(survey.each)] == last).all(axis=1)]
        when = f" for {', '.join(f'{name} {value}' for name, value in last.items())}"
    row = table.loc[table["estimate"].idxmax()]
    amount = figure(row, "fish" if estimate.options.get("numbers") else "%")
    age = f"{row['age']}{'+' * int(row['age'] == survey.plus_age)}"
    whose = "the measured fish stand for" if survey.clusters is None else "these hauls stand for"
    read = "as they were read" if survey.ageing_error is None else "corrected for ageing error"
    return f"The commonest age{when} was {age}, at {amount}.", (
        f"The composition is by number, of the catch that {whose}, with ages {read}."
    )


def particulars(survey: AgeSurvey, estimate: Estimate) -> Iterator[str]:
    """Give the sentences of the methods that depend on the survey or the options."""
    each, raised = " and ".join(survey.each), survey.clusters is not None
    by_effort = survey.clusters is not None and bool((survey.clusters["effort"] != 1).any())
    sentences = {
        f"Lengths were raised to each haul's catch{' per unit of effort' * by_effort}.": raised,
        "Aged fish were raised likewise in the key.": survey.weighted_key,
        f"Each {each} had its own key.": bool(each),
        f"All strata{f' of one {each}' * bool(each)} shared one key.": survey.shared_key,
        "Catches were turned into fish at the measured fish's mean weight.": survey.by_weight,
        f"Age {survey.plus_age} was a plus group.": survey.plus_age is not None,
        "Ages were corrected with a known ageing-error matrix.": survey.ageing_error is not None,
    }
    yield from (text for text, applies in sentences.items() if applies)


def panels(survey: AgeSurvey, estimates: Sequence[Estimate], level: float) -> Iterator[Panel]:
    """Give the design's own figures for the report."""
    # The classical methods share one key, and the hierarchical model has its own.
    keys = {item.method == "hierarchical": item for item in estimates}
    largest = np.argsort(-np.bincount(survey.keys, survey.weights))[:_MOST_STRATA]
    for smooth, estimate in keys.items():
        strata = _owners(estimate.tables["key"]).unique()[np.sort(largest)]
        for stratum in strata if len(strata) > 1 else [None]:
            caption = f"The {'smooth ' * smooth}age-length key. Shares add up to 1 at each length."
            yield Panel(caption, partial(plot_key, estimate, stratum))
