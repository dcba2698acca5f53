"""From draws of the smooth key to draws of the catch at age."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, batches, ratio, sum_by
from fishtally._random import dirichlet_weights, draw_in_batches
from fishtally.estimands.age.layout import of_fixed_catch
from fishtally.hierarchical.age.bins import LengthBins
from fishtally.hierarchical.age.reference import concentration
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally


@dataclass(frozen=True)
class Key:
    """Draws of the variables that fix the key, as in `model`, and of any ageing error."""

    bins: LengthBins
    values: Mapping[str, Floats]
    error: Floats | None = None

    def __len__(self) -> int:
        return len(self.values["height"])

    def logit(self, draws: slice, lots: Ints, step: int) -> Floats:
        """Give the log-odds that a fish which is at least this step's age is no older."""
        bins, values = self.bins, self.values
        gap, bent = bins.distance(lots, step)
        height, log_slope, bend = (
            values[name][draws, step, None] for name in ("height", "log_slope", "bend")
        )
        logit = height - np.exp(log_slope) * gap + bend * bent
        if "stratum_effect" in values:
            logit += values["stratum_effect"][draws, :, step][:, bins.stratum[lots]]
        if "batch_effect" in values:
            logit += values["batch_effect"][draws][:, bins.batch[lots]]
        return logit

    def chances(self, draws: slice, lots: Ints) -> Floats:
        """Give P(age), as draws by lots by ages."""
        older, shares = np.ones(1), []
        for step in range(len(self.bins.anchor)):
            logit = self.logit(draws, lots, step)
            shares.append(older * _expit(logit))
            older = older * _expit(-logit)
        return np.stack([*shares, older], axis=-1)

    def table(self, keys: Ints, labels: pd.DataFrame) -> pd.DataFrame:
        """Tabulate the posterior mean of each stratum's key, over its fish of each length."""
        bins, few = self.bins, slice(None, None, max(len(self) // 200, 1))
        lots = np.arange(len(bins.x))
        parts = batches(len(lots), 400 * len(bins.ages))
        shares = np.vstack([self.chances(few, lots[part]).mean(axis=0) for part in parts])
        pairs = np.stack([keys[bins.stratum], bins.length])
        (key, length), row = np.unique(pairs, axis=1, return_inverse=True)
        row, weight = row.ravel(), bins.measured + 1e-9
        q = sum_by(shares.T * weight, row, len(length))
        by_length = {
            **{name: column.to_numpy()[key.astype(int)] for name, column in labels.items()},
            "length": length,
            "measured": sum_by(bins.measured, row, len(length)),
            "aged": sum_by(bins.aged.sum(axis=1), row, len(length)),
        }
        columns = {name: np.repeat(item, len(q)) for name, item in by_length.items()}
        by_age = {
            "age": np.tile(bins.names, len(length)),
            "proportion": (q / q.sum(0)).T.ravel(),
        }
        return pd.DataFrame(columns | by_age)


@dataclass(frozen=True, kw_only=True)
class CatchDraws:
    """Draws by strata by ages, where the strata's own catches vary from draw to draw."""

    fish: Floats

    def tally(self, grouping: Grouping) -> Tally:
        """Sum the cells into groups, each a share of its own draw's catch."""
        limits.check_draws(len(self.fish), len(grouping))
        fish = grouping.add(self.fish.reshape(len(self.fish), -1))
        return Tally(draws=of_fixed_catch(fish, grouping, self.fish.shape[1]))


def composition(key: Key, seed: int) -> tuple[Floats, Floats]:
    """Draw the raised fish, as draws by strata by ages, and the clusters' weights behind them.

    Aged fish keep their ages, and the others get one from the key. The sample is then complete,
    and Dirichlet weights on its clusters, or on its fish, carry it to the catch.
    """
    bins = key.bins
    strata, ages = len(bins.series), len(bins.ages)

    def draw(rng: np.random.Generator, draws: slice) -> Floats:
        fish, weights = zip(*(_raised(key, rng, draws, h) for h in range(strata)), strict=True)
        return np.hstack([*fish, *weights])

    width = int(np.bincount(bins.stratum).max()) * 2 * ages
    drawn = draw_in_batches(draw, seed, len(key), width, strata * ages + len(bins.raising))
    fish, weights = np.split(drawn, [strata * ages], axis=1)
    return fish.reshape(-1, strata, ages), weights


def mean_weights(key: Key, raised: Floats, weights: Floats, seed: int) -> Floats:
    """Draw each stratum's mean weight over its estimate, to go with `composition`'s draws."""
    bins, strata = key.bins, raised.shape[1]
    if bins.clustered:
        caught = bins.measured * bins.raising[bins.cluster]
        excess, fish = (
            sum_by(weights * np.bincount(bins.cluster, x), bins.cluster_stratum, strata)
            for x in (bins.excess, caught)
        )
        return 1 + excess / fish
    # Dirichlet weights on the fish give the mean weight a known covariance with the ages' shares.
    logs = np.random.default_rng([seed, 1]).standard_normal((len(key), strata))
    few = slice(None, None, max(len(key) // 50, 1))
    for h in range(strata):
        lots = np.flatnonzero(bins.stratum == h)
        measured, known = bins.measured[lots], bins.known[lots]
        ages = known + (measured - known.sum(axis=1))[:, None] * key.chances(few, lots).mean(axis=0)
        divisor = measured.sum() * (measured.sum() + 1)
        covariance = ratio(bins.excess[lots], measured, 0.0) @ ages / divisor
        shares = raised[:, h] / raised[:, h].sum(axis=1, keepdims=True)
        slopes = np.linalg.pinv(np.cov(shares.T), 1e-9) @ covariance
        rest = np.maximum(bins.excess_squares[lots].sum() / divisor - slopes @ covariance, 0)
        logs[:, h] = (shares - shares.mean(axis=0)) @ slopes + np.sqrt(rest) * logs[:, h]
    return np.exp(logs)


def _raised(
    key: Key, rng: np.random.Generator, draws: slice, stratum: int
) -> tuple[Floats, Floats]:
    bins = key.bins
    lots = np.flatnonzero((bins.stratum == stratum) & (bins.measured > 0))
    clusters, cluster = np.unique(bins.cluster[lots], return_inverse=True)
    fish = _completed(key, rng, draws, lots, cluster)
    if not bins.clustered:
        return dirichlet_weights(rng, fish[:, 0]), np.ones((len(fish), 1))
    # The spread between clusters is itself estimated, which gives Student's tails.
    df = len(clusters) - 1
    precision = rng.chisquare(df, (len(fish), 1)) / df
    every = np.flatnonzero(bins.cluster_stratum == stratum)  # Some may have only aged fish.
    drawn = rng.standard_gamma(concentration(len(clusters)) * precision, (len(fish), len(every)))
    drawn += 1e-100
    weights = drawn[:, np.isin(every, clusters)]
    total = np.einsum("dk,dka->da", weights * bins.raising[clusters], fish)
    return total / weights.mean(axis=1, keepdims=True), drawn


def _completed(
    key: Key, rng: np.random.Generator, draws: slice, lots: Ints, cluster: Ints
) -> Floats:
    """Give the measured fish of some lots, as draws by clusters by ages."""
    clusters, (whole, each) = cluster.max() + 1, key.bins.unaged
    fish = _aged(key, rng, draws, lots, cluster)
    rest = np.flatnonzero(whole[lots])
    older, each = np.tile(whole[lots[rest]], (len(fish), 1)), each[lots[rest]]
    for step in range(len(key.bins.anchor)):
        left, stops = older > 0, np.zeros_like(older)  # Most lots soon run out of fish.
        stops[left] = rng.binomial(older[left], _expit(key.logit(draws, lots[rest], step)[left]))
        fish[:, :, step] += sum_by(stops * each, cluster[rest], clusters)
        older -= stops
    fish[:, :, -1] += sum_by(older * each, cluster[rest], clusters)
    return fish


def _aged(key: Key, rng: np.random.Generator, draws: slice, lots: Ints, cluster: Ints) -> Floats:
    """Give the aged fish likewise. Under ageing error, each draws a true age given its reading."""
    bins, clusters = key.bins, cluster.max() + 1
    if key.error is None:
        known = sum_by(bins.known[lots].T, cluster, clusters).T
        return np.tile(known, (draws.stop - draws.start, 1, 1))
    lot, read, whole, each = bins.readings
    own = np.isin(lot, lots)
    lot, read, whole, each = lot[own], read[own], whole[own], each[own]
    joint = (key.chances(draws, lot) + 1e-300) * key.error[draws].swapaxes(1, 2)[:, read]
    true = rng.multinomial(whole, joint / joint.sum(axis=2, keepdims=True)) * each[:, None]
    return sum_by(true.swapaxes(1, 2), cluster[np.searchsorted(lots, lot)], clusters).swapaxes(1, 2)


def _expit(logit: Floats) -> Floats:
    """Turn log-odds into a chance above 0. NumPy's exp is far faster than SciPy's expit."""
    return 1 / (1 + np.exp(-np.maximum(logit, -700)))
