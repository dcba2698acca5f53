"""Everything about a survey that its hierarchical model is built from."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.errors import InputError, choose, fold
from fishtally.hierarchical.covariates import Covariates
from fishtally.hierarchical.hatchery.counts import Counts
from fishtally.results.cells import By
from fishtally.surveys.hatchery import HatcherySurvey

_YEAR_LABELS = ("year", "spawnyear", "returnyear", "runyear")
_YEAR = re.compile(r"(19|20)\d\d")
_FEWEST_TIMES = 3


@dataclass(frozen=True, kw_only=True)
class Terms:
    """A survey's counts, its covariates, its order in time, and guesses that guide the sampler.

    Attributes
    ----------
    counts : Counts
    covariates : Covariates
    trend : str or None
        The column that puts the samples in order, if there is a trend.
    time : array
        Each sample's time about the mean, in lengths of the whole series.
    log_odds, information : array
        Each sample's rough log odds of hatchery origin, and their rough precision.
    mix : array
        Samples by hatcheries: the rough shares of the hatchery fish.
    """

    counts: Counts
    covariates: Covariates
    trend: str | None
    time: Floats
    log_odds: Floats
    information: Floats
    mix: Floats

    @classmethod
    def of(cls, survey: HatcherySurvey, trend: str | bool, covariates: By) -> "Terms":
        """Settle a model's options."""
        counts, samples = Counts.of(survey), survey.samples[survey.sample_labels]
        column, time = _order(samples, trend)
        rough = counts.rough_shares()
        wild, known = rough[:, -1], counts.tags.sum(axis=1) + counts.untraced[:, [0, 2]].sum(axis=1)
        identified = [s.releases.estimable(*s.tested) for _, s in survey.parts]
        return cls(
            counts=counts,
            covariates=_covariates(survey, covariates),
            trend=column,
            time=time,
            log_odds=np.log((1 - wild) / wild),
            information=0.1 + known * wild**2 / (1 + wild) * np.where(identified, 1.4, 0.2),
            mix=rough[:, :-1] / (1 - wild[:, None]),
        )


def _order(samples: pd.DataFrame, trend: str | bool) -> tuple[str | None, Floats]:
    """Find the samples' times. Unless a column is named, only years are taken for times."""
    if isinstance(trend, str):
        columns = [choose(trend, samples.columns, "column of the samples for the trend")]
    else:
        named = [name for name in samples if fold(name) in _YEAR_LABELS]
        years = all(_YEAR.fullmatch(name) for name in samples["sample"])
        columns = [*named, *["sample"] * years] if trend else []
    for column in columns:
        try:
            time = Covariates.of(column, samples=samples).centred["samples"][:, 0]
        except InputError:
            continue
        if len(np.unique(time)) >= _FEWEST_TIMES:
            return column, time / np.ptp(time)
    if isinstance(trend, str):
        raise InputError(
            f"A trend needs a number for every sample, and {_FEWEST_TIMES} or more different ones. "
            f"Mend the column {trend!r}, or give trend=False."
        )
    return None, np.zeros(len(samples))


def _covariates(survey: HatcherySurvey, wanted: By) -> Covariates:
    found = Covariates.of(
        wanted,
        samples=survey.samples[survey.sample_labels],
        hatcheries=survey.hatcheries[survey.hatchery_labels],
    )
    for name, values in zip(found.names, found.centred["hatcheries"].T, strict=True):
        if values.any() and not any(np.ptp(values[rows]) for rows, _ in survey.parts):
            raise InputError(
                f"The covariate {name!r} is the same for all the hatcheries of a sample, so it "
                "cannot change their mix. Move it to the samples, or leave it out."
            )
    return found
