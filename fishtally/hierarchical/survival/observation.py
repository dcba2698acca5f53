"""The observation model of survival: the tags, with the returning fish summed out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Floats, Ints, ratio
from fishtally.errors import InputError, choose
from fishtally.hierarchical import evaluation
from fishtally.hierarchical.quantities import dimension, given, is_taken, known
from fishtally.hierarchical.survival.effects import Codes
from fishtally.surveys.survival import SurvivalSurvey


def observe(
    survey: SurvivalSurvey,
    rate: Any,
    *,
    released: Any = None,
    sampling_fraction: Any = None,
    each: str | None = None,
) -> Any:
    """Add the survey's tags to the open model, as the observed variable ``recovered``.

        n ~ Poisson(R f theta)

    Each quantity may be a number, an array, a labelled table or a PyMC variable. One that is not
    given is the survey's.

    Parameters
    ----------
    survey : SurvivalSurvey
    rate
        theta: the survival of each code that could have returned. It is recorded as ``log_rate``,
        unless the model has that already.
    released : optional
        R: the tagged fish of each such code.
    sampling_fraction : optional
        f, for each code: its replicates' tags over their expanded tags. For an incomplete brood
        that is cut to the share of the usual return that is in.
    each : str, optional
        With ``cell``, theta and f have a value for each row of ``survey.recoveries`` instead, and f
        is one over its expansion. By default ``code``, unless `rate` has one entry for each row.

    Returns
    -------
    TensorVariable
        ``recovered``: the tags that stand for some fish.
    """
    counts = Counts.of(survey, rate, each)
    theta = pt.as_tensor(given("rate", rate, counts.labels))
    fish, fraction = counts.known_quantities(released, sampling_fraction)
    if counts.each == "code" and not is_taken("log_rate"):
        dims = dimension("code", counts.codes["cohort"]), dimension("stratum", ["all"])
        pm.Deterministic("log_rate", pt.log(theta)[:, None], dims=dims)
    rows = np.flatnonzero(counts.fraction)
    dim = dimension("row" if counts.each == "code" else "counted_cell", rows)
    mean = (fish * fraction * theta)[rows]
    return pm.Poisson("recovered", mean, observed=counts.tags[rows].astype(np.int64), dims=dim)


@dataclass(frozen=True)
class Counts:
    """The tags of `each` code or cell, with its labels, its row of `codes`, and its f."""

    each: str
    labels: pd.DataFrame
    codes: pd.DataFrame
    code: Ints
    fraction: Floats
    tags: Floats

    @classmethod
    def of(cls, survey: SurvivalSurvey, rate: Any, each: str | None) -> "Counts":
        """Lay a survey out as the rates are."""
        if choose(each or _told_by(survey, rate), ["code", "cell"], "value of each") == "code":
            found = Codes.of(survey)
            code, codes = np.arange(len(found.table)), found.table
            return cls("code", codes, codes, code, found.fraction, found.tags)
        # From the tables, not from the survey's arrays: a check must not share a mistake in those.
        codes, cells = survey.releases, survey.recoveries
        expansion = cells["expansion"].replace(0.0, float(survey.unexpanded)).to_numpy()
        code = pd.Index(codes["cohort"]).get_indexer(cells["cohort"])
        fraction = ratio(np.ones(len(cells)), expansion, 0.0)
        return cls("cell", cells, codes, code, fraction, cells["recovered"].to_numpy(float))

    def dimension(self) -> str:
        """Add the dimension of the rates."""
        return dimension(
            self.each, self.labels["cohort"] if self.each == "code" else self.labels.index
        )

    def known_quantities(self, released: Any, sampling_fraction: Any) -> tuple[Any, Any]:
        """Add R and f to the open model, and give both for each count."""
        codes = {dimension("code", self.codes["cohort"]): self.codes}
        fish = known("released", released, self.codes["tagged"], codes)
        axis = {self.dimension(): self.labels}
        return fish[self.code], known("sampling_fraction", sampling_fraction, self.fraction, axis)


def _told_by(survey: SurvivalSurvey, rate: Any) -> str:
    """Tell from the length of the rates whether they are the codes' or the cells'."""
    if isinstance(rate, Mapping | pd.DataFrame) or getattr(rate, "ndim", None) == 0:
        return "code"
    if isinstance(rate, pd.Series) and not rate.index.equals(survey.recoveries.index):
        return "code"
    shape = evaluation.value(rate.shape) if isinstance(rate, pt.Variable) else np.shape(rate)
    codes = np.flatnonzero(survey.released)
    if tuple(shape) != (len(survey.recoveries),) or np.array_equal(survey.cell_code, codes):
        return "code"
    if len(codes) == len(survey.recoveries):
        raise InputError(
            "This survey has as many codes as rows of recoveries, so the rates could be those of "
            "either. Say which, with each='code' or each='cell'."
        )
    return "cell"
