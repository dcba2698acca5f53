"""A survey's fish as the smooth key sees them: by stratum, cluster, covariates and length."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.errors import InputError
from fishtally.estimands.age.tabulation import cluster_numbers
from fishtally.hierarchical.covariates import Covariates
from fishtally.results.cells import By
from fishtally.surveys.age import AgeSurvey

_BIN = 0.1  # In standard deviations of length: fine enough to lose nothing, and it bounds the work.


@dataclass(frozen=True, kw_only=True)
class LengthBins:
    """Lots of fish that share a batch and a length bin.

    A batch is the fish of one stratum and cluster that have the same covariates.

    Attributes
    ----------
    ages : array
        The ages. Every one but the last is a step, at which a fish either stops or is older.
    names : array
        The ages as the user wrote them.
    anchor : array
        For each step, the standardised length around which its curve is described.
    stratum, cluster, batch, x, length, measured : array
        For each lot. Clusters are numbered through all strata; x is the standardised length.
    aged : array
        Lots by the ages that were read.
    raising : array
        For each cluster, the fish of the catch that one measured fish stands for.
    series : array
        For each stratum, its composition, such as its year.
    own_keys : bool
        Whether the strata of one composition have effects of their own.
    batches : DataFrame
        Their names: ``batch``, ``stratum``, and with clusters ``cluster``, which is unique.
    covariates : Covariates
        Of the batches.
    excess, excess_squares : array
        For each lot, the sums of its fish's excess weights (see `Weighing`) and of their squares.
    """

    ages: Ints
    names: Any
    anchor: Floats
    stratum: Ints
    cluster: Ints
    batch: Ints
    x: Floats
    length: Floats
    measured: Floats
    aged: Floats
    raising: Floats
    series: Ints
    own_keys: bool
    clustered: bool
    batches: pd.DataFrame
    covariates: Covariates
    excess: Floats
    excess_squares: Floats

    @cached_property
    def informed(self) -> Ints:
        """The lots that have aged fish."""
        return np.flatnonzero(self.aged.any(axis=1))

    @property
    def batched(self) -> bool:
        """Whether batches have effects of their own."""
        return self.clustered or bool(self.covariates.names)

    @property
    def needs(self) -> dict[str, tuple[str, ...]]:
        """The model's variables that fix the key, and their dimensions."""
        dims: dict[str, tuple[str, ...]] = dict.fromkeys(["height", "log_slope", "bend"], ("age",))
        dims |= {"batch_effect": ("batch",)} if self.batched else {}
        return dims | (
            {"stratum_effect": ("stratum", "age")} if self.own_keys or self.series.any() else {}
        )

    @cached_property
    def known(self) -> Floats:
        """The measured fish whose age was read, as lots by ages."""
        # A raised count may be a fraction, or fewer than the fish that were aged.
        return self.aged * np.minimum(ratio(self.measured, self.aged.sum(axis=1), 1.0), 1)[:, None]

    @cached_property
    def unaged(self) -> tuple[Ints, Floats]:
        """Each lot's other fish: how many get an age from the key, and how many each stands for."""
        rest = self.measured - self.aged.sum(axis=1)
        whole = np.where(rest > 1e-9, np.ceil(rest - 1e-10), 0)
        return whole.astype(np.int64), ratio(rest, whole, 0.0)

    @cached_property
    def readings(self) -> tuple[Ints, Ints, Ints, Floats]:
        """Each reading's lot and age, its fish, and what each stands for."""
        lot, age = np.nonzero(self.known)
        whole = np.ceil(self.aged[lot, age])
        return lot, age, whole.astype(np.int64), self.known[lot, age] / whole

    @property
    def cluster_stratum(self) -> Ints:
        """Each cluster's stratum."""
        return self.stratum[np.unique(self.cluster, return_index=True)[1]]

    @property
    def coords(self) -> dict[str, Any]:
        """The model's dimensions."""
        return {
            "age": self.names[:-1],
            "age_class": self.names,
            "stratum": np.arange(len(self.series)),
            "cluster": np.arange(len(self.raising)),
            "batch": self.batches["batch"].tolist(),
            "lot": np.arange(len(self.informed)),
        }

    @property
    def log_age(self) -> Floats:
        """Each step's place among the ages, on a centred log scale: growth slows as fish age."""
        place = np.log(self.ages[:-1] + 1.0)
        return place - place.mean()

    @property
    def growth_terms(self) -> Floats:
        """How a growth curve may depart from the anchors: by a shift, a tilt and an arch."""
        place = np.interp(self.log_age, self.log_age[[0, -1]], [-1, 1])
        return np.column_stack([np.ones(len(place)), place, 1 - place**2])

    def distance(self, lot: Ints, step: Ints | int) -> tuple[Floats, Floats]:
        """Give how far lots are from steps' anchors, and a bounded square of that."""
        gap = self.x[lot] - self.anchor[step]
        return gap, 1 - np.exp(-(gap**2))


def ages_of(survey: AgeSurvey) -> Ints:
    """List the ages that a model has."""
    if survey.misreading is not None:
        return survey.misreading[0]
    ages = np.unique(survey.aged["age"])
    # With a plus group the user has declared the ages, so an empty one gets a row.
    return ages if survey.plus_age is None else np.arange(ages[0], survey.plus_age + 1)


def cluster_names(survey: AgeSurvey, stratum: Ints, names: pd.Index) -> pd.Index:
    """Make clusters' names unique through all strata."""
    return survey.weights.index[stratum] + " / " + names if len(survey.weights) > 1 else names


def build(survey: AgeSurvey, covariates: By = None, midpoints: Any = None) -> LengthBins:
    """Gather a survey's fish into lots. The length classes play no part."""
    measured, aged, ages = survey.measured, survey.aged, ages_of(survey)
    if len(ages) < 2:
        raise InputError("All aged fish have one age, so there is no key to smooth. Age more fish.")
    length, fish = (np.concatenate([measured[name], aged[name]]) for name in ("length", "fish"))
    length = survey.as_measured(length)
    keyed = np.arange(len(length)) >= len(measured)
    centre = np.average(length[keyed], weights=fish[keyed])
    scale = np.sqrt(np.average((length[keyed] - centre) ** 2, weights=fish[keyed]))
    scale = max(scale, 0.01 * centre) or 1.0
    x = (length - centre) / scale
    _, size = np.unique(np.floor(x / _BIN + 1e-6), return_inverse=True)

    stratum, cluster, names = cluster_numbers(survey)
    raising = np.zeros(len(names))
    raising[cluster] = np.concatenate([survey.raising(table) for table in (measured, aged)])
    columns, values = _covariates(survey, covariates, stratum)
    batch = cluster
    for column in values.T:
        level = np.unique(column, return_inverse=True)[1]
        batch = np.unique(batch * (level.max() + 1) + level, return_inverse=True)[1]
    _, head = np.unique(batch, return_index=True)
    _, first, lot = np.unique(batch * (size.max() + 1) + size, True, True)
    cells = len(first) * len(ages)
    limits.check_size(cells, limits.ROWS, "Lots times ages", "Fit the strata one by one.")
    age = np.searchsorted(ages, aged["age"])
    middle = (np.bincount(size, x * fish) / np.bincount(size, fish))[size[first]]
    weighing = survey.weighing
    excess = 0.0 if weighing is None else np.append(weighing.measured, weighing.apart)
    return LengthBins(
        ages=ages,
        names=survey.age_names(ages),
        excess=sum_by(fish * excess, lot, len(first)),
        excess_squares=sum_by(fish * excess**2, lot, len(first)),
        anchor=_anchors(ages, x[keyed], fish[keyed])
        if midpoints is None
        else (_given(midpoints, ages) - centre) / scale,
        stratum=stratum[first],
        cluster=cluster[first],
        batch=batch[first],
        x=middle,
        length=centre + scale * middle,
        measured=sum_by(fish[~keyed], lot[~keyed], len(first)),
        aged=sum_by(fish[keyed], lot[keyed] * len(ages) + age, cells).reshape(-1, len(ages)),
        raising=raising,
        series=survey.series,
        own_keys=bool(survey.keys.max() > survey.series.max()),
        clustered=survey.clustered,
        batches=_batches(survey, stratum[head], names[cluster[head]]),
        covariates=replace(columns, centred={"batches": values[head]}),
    )


def _covariates(survey: AgeSurvey, wanted: By, stratum: Ints) -> tuple[Covariates, Floats]:
    """Read the covariates, and give them for the rows of measured fish and then of aged fish."""
    of_strata = survey.strata_labels[list(survey.each)] if survey.strata is None else survey.strata
    found = Covariates.of(wanted, fish=survey.fish[survey._fish_labels], strata=of_strata)
    values, of_fish = found.centred["strata"][stratum], found.centred["fish"]
    if own := [name for name in found.names if name in survey._fish_labels]:
        if survey.lengths is not None:
            raise InputError(
                f"The fish of the lengths table have no {own[0]!r}, and the key needs it for every "
                "measured fish. Give all the fish in one table, or leave the covariate out."
            )
        values += np.vstack([of_fish, of_fish[survey.fish["age"].notna()]])
    return found, values


def _batches(survey: AgeSurvey, stratum: Ints, cluster: pd.Index) -> pd.DataFrame:
    table = pd.DataFrame({"stratum": survey.weights.index[stratum]})
    if survey.clustered:
        table["cluster"] = cluster_names(survey, stratum, cluster)
    name = table.iloc[:, -1]
    part = " #" + (name.groupby(name).cumcount() + 1).astype(str)
    return table.assign(batch=name + part.where(name.duplicated(keep=False), ""))


def _anchors(ages: Ints, x: Floats, fish: Floats) -> Floats:
    """Place each step on a growth curve that spans the lengths, straight in the log of age.

    No fish's age has a part in this, so the priors, which are stated here, see no outcome.
    """
    shortest, longest = np.quantile(x, [0.02, 0.98], weights=fish, method="inverted_cdf")
    place = np.log(ages + 1.0)
    means = np.interp(place, place[[0, -1]], [shortest, longest])
    return (means[1:] + means[:-1]) / 2


def _given(midpoints: Any, ages: Ints) -> Floats:
    lengths = np.asarray(midpoints, float)
    if lengths.shape != (len(ages) - 1,) or not np.isfinite(lengths).all():
        raise InputError(
            f"midpoints needs {len(ages) - 1} lengths: one for each age but the oldest."
        )
    return lengths
