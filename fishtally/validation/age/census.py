"""A population whose ages are all known, and the effort with which it is sampled."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints
from fishtally.adjustments.ageing_error import true_given_read
from fishtally.errors import InputError
from fishtally.estimands.age.tabulation import tabulate
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.age.classes import classify


@dataclass(frozen=True, kw_only=True)
class Census:
    """One stratum of a population.

    Attributes
    ----------
    rows, cluster, length_class, fish : array
        Its rows of the survey's ``fish`` table, and each one's cluster, class and count.
    sampled : int
        The clusters to draw, or without clusters the fish.
    quota : array
        The most fish to age in each class.
    """

    rows: Ints
    cluster: Ints
    length_class: Ints
    fish: Floats
    sampled: int
    quota: Ints

    @classmethod
    def of(cls, census: AgeSurvey, aged: Any, sampled: int | None) -> "list[Census]":
        """Check a population and its sampling effort, and split them by stratum."""
        table, shape = census.fish, (len(census.weights), len(census.edges) - 1)
        if census.lengths is not None or table["age"].isna().any():
            raise InputError("A population needs an age for every fish. Leave out the others.")
        if census.clustered and (table["fish"] % 1 > 0).any():
            raise InputError("A population's clusters hold whole fish. Round the counts.")
        if sampled is not None and not (isinstance(sampled, int | np.integer) and sampled > 0):
            raise InputError(f"sampled is {sampled!r}. Give a whole number above 0.")
        quota = np.asarray(aged)
        if (
            quota.dtype.kind not in "iu"
            or quota.shape not in ((), shape[1:], shape)
            or quota.min() < 0
            or not quota.any()
        ):
            raise InputError(
                f"aged must be a whole number above 0, or one for each of the {shape[1]} classes."
            )
        strata = []
        for place, wanted in enumerate(np.broadcast_to(quota, shape)):
            rows = np.flatnonzero(census.stratum_of(table) == place)
            part = table.iloc[rows]
            cluster = pd.factorize(part["cluster" if census.clustered else "stratum"])[0]
            usual = cluster.max() + 1 if census.clustered else max(round(part["fish"].sum()), 1)
            stratum = cls(
                rows=rows,
                cluster=cluster,
                length_class=classify(part["length"].to_numpy(), census.edges),
                fish=part["fish"].to_numpy(float),
                sampled=int(sampled or usual),
                quota=wanted,
            )
            strata.append(stratum)
        return strata


def raised_survey(survey: AgeSurvey) -> tuple[AgeSurvey, Ints]:
    """Raise the aged fish to the length frequency. Also count those aged, by stratum and class."""
    aged, found, parts = survey.aged, tabulate(survey), []
    labels = iter(survey.strata_labels[survey._stratum].to_dict("records"))
    for sample, rows in zip(found.samples, found.rows, strict=True):
        for h, measured in enumerate(sample.by_stratum(sample.measured).sum(axis=1)):
            fish = sample.raised([h]) * measured / sample.weight[h]
            parts.append(aged.iloc[rows].assign(**next(labels), fish=fish)[fish > 0])
    census = survey._with(
        fish=_true_ages(survey, pd.concat(parts, ignore_index=True)),
        lengths=None,
        lengths_include_aged=None,
        class_width=None,
        class_start=None,
        class_edges=tuple(survey.edges),
    )
    quota = np.zeros((len(survey.weights), len(survey.edges) - 1))
    place = survey.stratum_of(aged), classify(aged["length"].to_numpy(), survey.edges)
    np.add.at(quota, place, aged["fish"])
    return census, np.ceil(quota).astype(np.int64)


def _true_ages(survey: AgeSurvey, fish: pd.DataFrame) -> pd.DataFrame:
    """Share each reading among the true ages that could have given it."""
    if survey.misreading is None:
        return fish
    (ages, error), parts = survey.misreading, []
    for _, part in fish.groupby(survey._stratum):
        read, counts = part["age"].to_numpy() - ages[0], part["fish"].to_numpy()
        shares = true_given_read(np.bincount(read, counts, len(ages)), error)[read]
        row, true = np.nonzero(shares)
        parts.append(part.iloc[row].assign(age=ages[true], fish=counts[row] * shares[row, true]))
    return pd.concat(parts, ignore_index=True)
