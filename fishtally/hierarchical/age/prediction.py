"""From draws of the smooth key to draws of the catch at age."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, batches, sum_by
from fishtally._random import dirichlet_weights, draw_in_batches
from fishtally.estimands.age.layout import of_fixed_catch
from fishtally.hierarchical.age.effects import Structure
from fishtally.hierarchical.age.reference import concentration
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally


@dataclass(frozen=True)
class Key:
    """Draws of the variables that fix the key, as in `model`."""

    structure: Structure
    values: Mapping[str, Floats]

    def __len__(self) -> int:
        return len(self.values["height"])

    def logit(self, draws: slice, lots: Ints, step: int) -> Floats:
        """Give the log-odds that a fish which is at least this step's age is no older."""
        structure, values = self.structure, self.values
        gap, bent = structure.distance(lots, step)
        height, log_slope, bend = (
            values[name][draws, step, None] for name in ("height", "log_slope", "bend")
        )
        logit = height - np.exp(log_slope) * gap + bend * bent
        if "stratum_effect" in values:
            logit += values["stratum_effect"][draws, :, step][:, structure.stratum[lots]]
        if "batch_effect" in values:
            logit += values["batch_effect"][draws][:, structure.batch[lots]]
        return logit

    def chances(self, draws: slice, lots: Ints) -> Floats:
        """Give P(age), as draws by lots by ages."""
        older, shares = np.ones(1), []
        for step in range(len(self.structure.anchor)):
            logit = self.logit(draws, lots, step)
            shares.append(older * _expit(logit))
            older = older * _expit(-logit)
        return np.stack([*shares, older], axis=-1)

    def log_likelihood(self) -> Floats:
        """Give the log-chance of the ages read, for each lot and age that has any."""
        lot, age = np.nonzero(self.structure.aged)
        total = np.zeros((len(self), len(lot)))
        if (error := self.structure.error) is not None:
            for draws in batches(len(total), len(lot) * len(error)):
                total[draws] = np.log((self.chances(draws, lot) * error.T[age]).sum(axis=2))
            return total * self.structure.aged[lot, age]
        for step in range(len(self.structure.anchor)):
            rows = np.flatnonzero(age >= step)
            sign = np.where(age[rows] == step, 1, -1)
            for draws in batches(len(total), len(rows)):
                total[draws, rows] += np.log(_expit(sign * self.logit(draws, lot[rows], step)))
        return total * self.structure.aged[lot, age]

    def table(self, keys: Ints, labels: pd.DataFrame) -> pd.DataFrame:
        """Tabulate the posterior mean of each stratum's key, over its fish of each length."""
        structure, few = self.structure, slice(None, None, max(len(self) // 200, 1))
        lots = np.arange(len(structure.x))
        parts = batches(len(lots), 400 * len(structure.ages))
        shares = np.vstack([self.chances(few, lots[part]).mean(axis=0) for part in parts])
        pairs = np.stack([keys[structure.stratum], structure.length])
        (key, length), row = np.unique(pairs, axis=1, return_inverse=True)
        row, weight = row.ravel(), structure.measured + 1e-9
        q = sum_by(shares.T * weight, row, len(length))
        by_length = {
            **{name: column.to_numpy()[key.astype(int)] for name, column in labels.items()},
            "length": length,
            "measured": sum_by(structure.measured, row, len(length)),
            "aged": sum_by(structure.aged.sum(axis=1), row, len(length)),
        }
        columns = {name: np.repeat(item, len(q)) for name, item in by_length.items()}
        by_age = {
            "age": np.tile(structure.ages, len(length)),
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


def composition(key: Key, seed: int) -> Floats:
    """Draw the raised fish, as draws by strata by ages.

    Aged fish keep their ages, and the others get one from the key. The sample is then complete,
    and Dirichlet weights on its clusters, or on its fish, carry it to the catch.
    """
    structure = key.structure
    shape = (structure.strata, len(structure.ages))

    def draw(rng: np.random.Generator, draws: slice) -> Floats:
        return np.hstack([_raised(key, rng, draws, stratum) for stratum in range(shape[0])])

    width = int(np.bincount(structure.stratum).max()) * 2 * shape[1]
    return draw_in_batches(draw, seed, len(key), width, shape[0] * shape[1]).reshape(-1, *shape)


def _raised(key: Key, rng: np.random.Generator, draws: slice, stratum: int) -> Floats:
    structure = key.structure
    lots = np.flatnonzero((structure.stratum == stratum) & (structure.measured > 0))
    clusters, cluster = np.unique(structure.cluster[lots], return_inverse=True)
    fish = _completed(key, rng, draws, lots, cluster)
    if not structure.clustered:
        return dirichlet_weights(rng, fish[:, 0])
    # The spread between clusters is itself estimated, which gives Student's tails.
    df = len(clusters) - 1
    precision = rng.chisquare(df, (len(fish), 1)) / df
    shape = concentration(len(clusters)) * precision
    weights = rng.standard_gamma(shape, (len(fish), len(clusters))) + 1e-100
    total = np.einsum("dk,dka->da", weights * structure.raising[clusters], fish)
    return total / weights.mean(axis=1, keepdims=True)


def _completed(
    key: Key, rng: np.random.Generator, draws: slice, lots: Ints, cluster: Ints
) -> Floats:
    """Give the measured fish of some lots, as draws by clusters by ages."""
    clusters, (whole, each) = cluster.max() + 1, key.structure.unaged
    fish = _aged(key, rng, draws, lots, cluster)
    rest = np.flatnonzero(whole[lots])
    older, each = np.tile(whole[lots[rest]], (len(fish), 1)), each[lots[rest]]
    for step in range(len(key.structure.anchor)):
        left, stops = older > 0, np.zeros_like(older)  # Most lots soon run out of fish.
        stops[left] = rng.binomial(older[left], _expit(key.logit(draws, lots[rest], step)[left]))
        fish[:, :, step] += sum_by(stops * each, cluster[rest], clusters)
        older -= stops
    fish[:, :, -1] += sum_by(older * each, cluster[rest], clusters)
    return fish


def _aged(key: Key, rng: np.random.Generator, draws: slice, lots: Ints, cluster: Ints) -> Floats:
    """Give the aged fish likewise. Under ageing error, each draws a true age given its reading."""
    structure, clusters = key.structure, cluster.max() + 1
    if structure.error is None:
        known = sum_by(structure.known[lots].T, cluster, clusters).T
        return np.tile(known, (draws.stop - draws.start, 1, 1))
    lot, read, whole, each = structure.misread
    own = np.isin(lot, lots)
    lot, read, whole, each = lot[own], read[own], whole[own], each[own]
    joint = (key.chances(draws, lot) + 1e-300) * structure.error.T[read]
    true = rng.multinomial(whole, joint / joint.sum(axis=2, keepdims=True)) * each[:, None]
    return sum_by(true.swapaxes(1, 2), cluster[np.searchsorted(lots, lot)], clusters).swapaxes(1, 2)


def _expit(logit: Floats) -> Floats:
    """Turn log-odds into a chance above 0. NumPy's exp is far faster than SciPy's expit."""
    return 1 / (1 + np.exp(-np.maximum(logit, -700)))
