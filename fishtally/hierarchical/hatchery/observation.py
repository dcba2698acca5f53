"""The observation model of hatchery-origin spawners: marks, and then parentage."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Ints
from fishtally.hierarchical.distributions import TwoPhaseMultinomial
from fishtally.hierarchical.quantities import dimension, given, is_taken, known
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.hatchery.inspections import Inspections
from fishtally.surveys.hatchery.overlap import releases_of
from fishtally.surveys.hatchery.shares import cells, checked, hatchery_names, row_labels

WILD = "(wild)"
SAMPLE = "carcass_sample"  # ArviZ keeps the dimension "sample" for itself.


def observe(
    survey: HatcherySurvey,
    proportion: Any,
    *,
    mark_fraction: Any = None,
    pbt_fraction: Any = None,
    marked_and_tagged: Any = None,
) -> Any:
    """Add the survey's counts to the open model, as the observed variable ``carcasses``.

    That is equation 1: each fish is marked or not, and some of either class are genotyped. Each
    argument has a value for each row of ``survey.hatcheries``, and may be a number, an array, a
    labelled table or a PyMC variable. One that is not given is the survey's.

    Parameters
    ----------
    survey : HatcherySurvey
    proportion
        p: the hatchery's share of its sample's spawners. It may also be samples by hatcheries. It
        is recorded as ``proportion``, with the wild fish, unless the model has that name already.
    mark_fraction, pbt_fraction : optional
        lambda and phi. Where the survey has ``inspected`` and no `mark_fraction` is given, the
        fraction is unknown, and the inspected fish are observed as ``inspected_marked``.
    marked_and_tagged : optional
        The fraction of a release that has both. By default the survey's, or else lambda phi.

    Returns
    -------
    TensorVariable
        ``carcasses``: for each sample, the marked fish and then the unmarked, by their outcome.
    """
    samples, names = dimension(SAMPLE, survey.samples["sample"]), hatchery_names(survey)
    p = tabled(survey, shares_of(survey, proportion))
    wild = 1 - p.sum(axis=1, keepdims=True)
    if not is_taken("proportion"):
        origins = dimension("origin", [*names, WILD])
        pm.Deterministic("proportion", pt.concatenate([p, wild], 1), dims=(samples, origins))
    if mark_fraction is None and survey.inspections:
        mark_fraction = _estimated_marks(survey.inspections)
    mark, tag, both = fractions(survey, mark_fraction, pbt_fraction, marked_and_tagged)

    # Shares that add up to over 1 are impossible, even if unmarked hatchery fish could hide that.
    wild = pt.switch(wild < -1e-9, -np.inf, pt.maximum(wild, 0))
    marked = [pt.sum((mark - both) * p, 1, keepdims=True), both * p]
    unmarked = [pt.sum((1 - mark - (tag - both)) * p, 1, keepdims=True) + wild, (tag - both) * p]
    chances = pt.stack([pt.concatenate(marked, 1), pt.concatenate(unmarked, 1)], axis=1)
    kinds = ["not genotyped", "none", *(f"from {name}" for name in names)]
    outcomes = [f"{mark}, {kind}" for mark in ("marked", "unmarked") for kind in kinds]
    return TwoPhaseMultinomial(
        "carcasses",
        survey.samples["carcasses"].to_numpy(np.int64),
        chances,
        subsample=np.array([sample.quotas for _, sample in survey.parts]),
        observed=_outcomes(survey),
        dims=(samples, dimension("outcome", outcomes)),
    )


def fractions(
    survey: HatcherySurvey, mark: Any = None, tag: Any = None, both: Any = None
) -> tuple[Any, Any, Any]:
    """Add the marked and the tagged fractions. Give them and their overlap as tables."""
    table, rows = survey.hatcheries, row_labels(survey)
    names = survey.release_names
    names = names if len(survey.samples) == 1 else rows["sample"].to_numpy(object) + " / " + names
    axis = {dimension("release", names): rows}
    # The tags of marked fish, and of unmarked ones, keep their rates if more or fewer are marked.
    follow = mark is not None and tag is None and both is None and "marked_and_tagged" in table
    mark = known("mark_fraction", mark, table["mark_fraction"], axis, most=1)
    if follow:
        of_marked, of_unmarked = releases_of(table).tag_rates
        tag, both = mark * of_marked + (1 - mark) * of_unmarked, mark * of_marked
    tag = known("pbt_fraction", tag, table["pbt_fraction"], axis, most=1)
    if both is None and "marked_and_tagged" not in table:
        both = mark * tag
    else:
        both = known("marked_and_tagged", both, table.get("marked_and_tagged"), axis, most=1)
    return tabled(survey, mark), tabled(survey, tag), tabled(survey, both)


def _estimated_marks(found: Inspections) -> Any:
    """Add the inspections of releases, and give a mark fraction for each row of the hatcheries."""
    dims = dimension("inspection", found.names)
    true = pm.Beta("release_mark_fraction", 0.5, 0.5, dims=dims)
    fish, marked = found.fish.astype(np.int64), found.marked.astype(np.int64)
    pm.Binomial("inspected_marked", fish, true, observed=marked, dims=dims)
    estimated = found.row >= 0
    return true[found.row * estimated] * estimated + found.known * ~estimated


def shares_of(survey: HatcherySurvey, proportion: Any) -> Any:
    """Give a share for each row of the hatcheries, from whatever `observe` takes."""
    if not isinstance(proportion, pt.Variable):
        return checked(survey, proportion)
    if proportion.ndim == 2:
        return proportion[cells(survey)]
    return given("proportion", proportion, row_labels(survey))


def tabled(survey: HatcherySurvey, values: Any) -> Any:
    """Lay the rows' values out as samples by hatcheries, with 0 where a sample lists none."""
    shape, (row, column) = (len(survey.samples), len(hatchery_names(survey))), cells(survey)
    return pt.zeros(shape[0] * shape[1])[row * shape[1] + column].inc(values).reshape(shape)


def _outcomes(survey: HatcherySurvey) -> Ints:
    counts = np.zeros((len(survey.samples), 2, 2 + len(hatchery_names(survey))), np.int64)
    counts[:, :, :2] = [sample.untraced.reshape(2, 2).T for _, sample in survey.parts]
    row, column = cells(survey)
    counts[row, :, 2 + column] = survey.hatcheries[["assigned_marked", "assigned_unmarked"]]
    return counts.reshape(len(counts), -1)
