"""A survey's order in time and its covariates, and guesses that guide the sampler."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishtally._arrays import Floats, ratio, sum_by
from fishtally.errors import InputError, choose, fold
from fishtally.hierarchical.covariates import Covariates
from fishtally.results.cells import By
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.hatchery.sample import CarcassSample
from fishtally.surveys.hatchery.shares import cells
from fishtally.surveys.hatchery.survey import YEAR_LABELS

_YEAR = re.compile(r"(19|20)\d\d")
_FEWEST_TIMES = 3


@dataclass(frozen=True, kw_only=True)
class Guesses:
    """Where the counts put each sample, and how firmly.

    These only choose the coordinates that NUTS samples in, so that it meets no funnel whether a
    sample has forty carcasses or ten thousand. They change no prior.

    Attributes
    ----------
    log_odds, information : array
        Each sample's rough log odds of hatchery origin, and their rough precision.
    mix, mix_information : array
        Samples by hatcheries: the rough shares of the hatchery fish, and the precision of each log.
    """

    log_odds: Floats
    information: Floats
    mix: Floats
    mix_information: Floats

    @classmethod
    def of(cls, survey: HatcherySurvey) -> "Guesses":
        """Make the guesses."""
        samples, rough = [sample for _, sample in survey.parts], rough_shares(survey)
        total = sum_by(rough, survey.cell_sample, len(samples))
        row, column = cells(survey)
        mix, tags = np.zeros((2, len(samples), column.max() + 1))
        mix[row, column] = rough / total[row]
        tags[row, column] = np.concatenate([sample.tags for sample in samples])
        recognised = np.array([sample.marked + sample.z.sum() for sample in samples])
        worth = np.where([s.releases.estimable(*s.tested) for s in samples], 1.4, 0.2)
        return cls(
            log_odds=np.log(total / (1 - total)),
            information=0.1 + recognised * (1 - total) ** 2 / (2 - total) * worth,
            mix=mix,
            mix_information=tags * (1 - mix),
        )

    def log_weight(self, mean: Any) -> Any:
        """Guess the log weights. The data fix only a sample's differences, so the guess floats."""
        guess = np.log(np.where(self.mix > 0, self.mix, 1.0))
        return guess + (self.mix * (mean - guess)).sum(axis=-1, keepdims=True)


def rough_shares(survey: HatcherySurvey) -> Floats:
    """Give a share for each row of the hatcheries, near the posterior's centre."""
    return np.concatenate([_shared_out(sample)[:-1] for _, sample in survey.parts])


def _shared_out(sample: CarcassSample) -> Floats:
    """Share the untraced fish out among the origins, again and again."""
    chances, untraced, tags = sample.releases.chances, sample.untraced, np.append(sample.tags, 0)
    shares = prior = np.full(len(tags), 1 / len(tags))
    for _ in range(100):
        fish = prior + tags + shares * (ratio(untraced, chances @ shares, 0.0) @ chances)
        shares = fish / fish.sum()
    return shares


def order_in_time(survey: HatcherySurvey, trend: str | bool) -> tuple[str | None, Floats]:
    """Give the column that has the samples' times, and those in lengths of the whole series.

    Unless a column is named, only years are taken for times.
    """
    samples = survey.samples[survey.sample_labels]
    if isinstance(trend, str):
        columns = [choose(trend, samples.columns, "column of the samples for the trend")]
    else:
        named = [name for name in samples if fold(name) in YEAR_LABELS]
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


def covariates_of(survey: HatcherySurvey, wanted: By) -> Covariates:
    """Read the covariates of the samples and of the hatcheries."""
    found = Covariates.of(
        wanted,
        samples=survey.samples[survey.sample_labels + ["spawners"] * survey.weighted],
        hatcheries=survey.hatcheries[survey.hatchery_labels],
    )
    for name, values in zip(found.names, found.centred["hatcheries"].T, strict=True):
        if values.any() and not any(np.ptp(values[rows]) for rows, _ in survey.parts):
            raise InputError(
                f"The covariate {name!r} is the same for all the hatcheries of a sample, so it "
                "cannot change their mix. Move it to the samples, or leave it out."
            )
    return found
