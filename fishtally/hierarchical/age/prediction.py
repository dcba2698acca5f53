"""From draws of the smooth key to draws of the catch at age."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, batches, sum_by
from fishtally.hierarchical.age.effects import Structure
from fishtally.hierarchical.age.reference import cluster_weights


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

    def log_likelihood(self) -> Floats:
        """Give the log-chance of the ages read, for each lot and age that has any."""
        lot, age = np.nonzero(self.structure.aged)
        total = np.zeros((len(self), len(lot)))
        for step in range(len(self.structure.anchor)):
            rows = np.flatnonzero(age >= step)
            sign = np.where(age[rows] == step, -1, 1)
            for draws in batches(len(total), len(rows)):
                total[draws, rows] -= np.logaddexp(0, sign * self.logit(draws, lot[rows], step))
        return total * self.structure.aged[lot, age]

    def table(self, strata: pd.Index) -> pd.DataFrame:
        """Tabulate the posterior mean key, averaged over the clusters' fish at each length."""
        from scipy.special import expit

        structure, lots = self.structure, np.arange(len(self.structure.x))
        draws = slice(None, None, max(len(self) // 200, 1))
        older, shares = np.ones((1, len(lots))), []
        for step in range(len(structure.anchor)):
            stops = older * expit(self.logit(draws, lots, step))
            shares.append(stops.mean(axis=0))
            older = older - stops
        pairs = np.stack([structure.stratum, structure.length])
        (stratum, length), row = np.unique(pairs, axis=1, return_inverse=True)
        row, weight = row.ravel(), structure.measured + 1e-9
        q = sum_by(np.array([*shares, older.mean(axis=0)]) * weight, row, len(length))
        by_length = {
            "stratum": strata.to_numpy()[stratum.astype(int)],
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


def composition(key: Key, rng: np.random.Generator) -> Floats:
    """Draw each stratum's proportions at age, as draws by strata by ages.

    Aged fish keep their ages, and the others get one from the key. The sample is then complete,
    and Dirichlet weights on its clusters, or on its fish, carry it to the catch.
    """
    structure, count = key.structure, len(key)
    shares = np.empty((count, structure.strata, len(structure.ages)))
    for stratum in range(structure.strata):
        lots = np.flatnonzero((structure.stratum == stratum) & (structure.measured > 0))
        clusters, cluster = np.unique(structure.cluster[lots], return_inverse=True)
        for draws in batches(count, len(lots) + len(clusters) * len(structure.ages)):
            fish = _completed(key, rng, draws, lots, cluster)
            if structure.clustered:
                # The spread between clusters is itself estimated, which gives Student's tails.
                df = len(clusters) - 1
                precision = rng.chisquare(df, (len(fish), 1)) / df
                weights = cluster_weights(rng, len(clusters), len(fish), precision)
                total = np.einsum("dk,dka->da", weights, fish)
            else:
                total = rng.standard_gamma(fish[:, 0]) + 1e-100 * fish[:, 0]
            shares[draws, stratum] = total / total.sum(axis=1, keepdims=True)
    return shares


def _completed(
    key: Key, rng: np.random.Generator, draws: slice, lots: Ints, cluster: Ints
) -> Floats:
    """Give the measured fish of some lots, as draws by clusters by ages."""
    from scipy.special import expit

    clusters, (whole, each) = cluster.max() + 1, key.structure.unaged
    known = sum_by(key.structure.known[lots].T, cluster, clusters).T
    fish = np.tile(known, (draws.stop - draws.start, 1, 1))
    rest = np.flatnonzero(whole[lots])
    older, each = np.tile(whole[lots[rest]], (len(fish), 1)), each[lots[rest]]
    for step in range(len(key.structure.anchor)):
        stops = rng.binomial(older, expit(key.logit(draws, lots[rest], step)))
        fish[:, :, step] += sum_by(stops * each, cluster[rest], clusters)
        older -= stops
    fish[:, :, -1] += sum_by(older * each, cluster[rest], clusters)
    return fish
