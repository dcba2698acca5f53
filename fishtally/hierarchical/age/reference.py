"""The reference posterior of an age composition, drawn exactly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, batches, ratio, sum_by
from fishtally._random import settle_seed
from fishtally.estimands.age.cautions import require_clusters, thin_classes
from fishtally.estimands.age.estimate import age_estimate
from fishtally.estimands.age.keys import key_table
from fishtally.estimands.age.samples import Sample
from fishtally.estimands.age.tabulation import tabulate
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.surveys.age import AgeSurvey

if TYPE_CHECKING:
    import pymc as pm


def concentration(clusters: int) -> float:
    """Give the concentration of Dirichlet weights on n clusters.

    At 1 each, a mean has (n - 1)/(n + 1) of its unbiased variance. At (n - 2)/n it has all of it.
    """
    return max(clusters - 2, 0.5) / clusters


def cluster_weights(
    rng: np.random.Generator, clusters: int, draws: int, precision: Floats | float = 1.0
) -> Floats:
    """Draw Dirichlet weights on n clusters, not yet divided by their sum.

    `precision` multiplies their concentration, draw by draw.
    """
    return rng.standard_gamma(concentration(clusters) * precision, (draws, clusters)) + 1e-100


@dataclass(frozen=True, kw_only=True)
class Reweighted:
    """Dirichlet weights on clusters or on fish, redrawn from the seed for each grouping."""

    samples: Sequence[Sample]
    clustered: bool
    draws: int
    seed: int

    def tally(self, grouping: Grouping) -> Tally:
        """Apply equation 1 under each draw of the weights."""
        limits.check_draws(self.draws, len(grouping))
        rng, fish = np.random.default_rng(self.seed), np.zeros((self.draws, len(grouping)))
        for sample in self.samples:
            g, (clusters, classes) = sample.length_class, sample.measured.shape
            for rows in batches(self.draws, len(g) + clusters):
                count = rows.stop - rows.start
                if self.clustered:
                    weights = cluster_weights(rng, clusters, count)
                    m, r = weights @ sample.measured, weights[:, sample.cluster] * sample.aged
                else:
                    m = rng.standard_gamma(sample.measured[0], (count, classes))
                    m += 1e-100 * sample.measured[0]
                    r = rng.standard_gamma(sample.aged, (count, len(g))) + 1e-100
                w = ratio(m / m.sum(axis=1, keepdims=True), sum_by(r, g, classes), 0.0)
                member = grouping.member[sample.cell]
                fish[rows] += sample.weight * sum_by(r * w[:, g], member, len(grouping))
        return Tally(draws=fish)


def posterior(
    survey: AgeSurvey, *, numbers: bool = False, draws: int = 4000, seed: int | None = None
) -> Estimate:
    """Draw the age composition with no pooling and no prior fish.

    Without clusters, the length frequency is Dirichlet(m_g) and each row of the key is
    Dirichlet(r_ge), which agrees with equation 8. With clusters, whole clusters get Dirichlet
    weights, in the length frequency and the key alike, which agrees with the jackknife.

    Parameters
    ----------
    survey : AgeSurvey
    numbers : bool
        Give the catch at age in fish, not proportions.
    draws : int
    seed : int, optional
    """
    limits.check_draws(draws)
    seed, found = settle_seed(seed), tabulate(survey, numbers)
    return age_estimate(
        survey,
        found.layout,
        key_table(found),
        notes=[*found.notes, *thin_classes(found)],
        doubts=require_clusters(survey) if survey.clustered else [],
        method="posterior",
        distribution=Reweighted(
            samples=found.samples, clustered=survey.clustered, draws=int(draws), seed=seed
        ),
        intervals=POSTERIOR,
        seed=seed,
        options={"draws": draws, "numbers": numbers},
    )


def reference_model(survey: AgeSurvey) -> "pm.Model":
    """Build the distribution that `posterior` draws from, for ``pm.draw`` or ``pm.sample``.

    It is a posterior already, so nothing is observed. Gammas over their sum are Dirichlet.
    Without clusters they are ``measured``, Gamma(m_g), and ``aged``, Gamma(r_ge). With clusters
    they are ``cluster_weight``, which multiplies all of a cluster's fish. The age composition is
    ``stratum_proportion`` in each stratum, and ``proportion`` in the whole catch.
    """
    from fishtally._compat import pm, pt

    def add(values: Any, member: Ints, size: int) -> Any:
        return pt.zeros(size)[member].inc(values)

    found = tabulate(survey)
    ages, age = np.unique(found.layout.kinds["age"], return_inverse=True)
    measured, aged = _entries(found.samples, age)
    sizes = [sample.measured.shape for sample in found.samples]
    stratum = np.repeat(np.arange(len(sizes)), [classes for _, classes in sizes])
    with pm.Model(coords={"stratum": survey.weights.index.tolist(), "age": ages}) as model:
        m, r = pm.Data("measured_fish", measured["fish"]), pm.Data("aged_fish", aged["fish"])
        if survey.clustered:
            shape = np.concatenate([np.full(n, concentration(n)) for n, _ in sizes])
            model.add_coord("cluster", range(len(shape)))
            weight = pm.Gamma("cluster_weight", pm.Data("concentration", shape), 1, dims="cluster")
            m, r = m * weight[measured["cluster"]], r * weight[aged["cluster"]]
        else:
            m, r = pm.Gamma("measured", m, 1), pm.Gamma("aged", r, 1)
            pm.Deterministic("log_measured", pt.log(m))
            pm.Deterministic("log_aged", pt.log(r))
        m, g = add(m, measured["class"], len(stratum)), aged["class"]
        p = m / add(m, stratum, len(sizes))[stratum]
        q = r / add(r, g, len(stratum))[g]
        cells = add(p[g] * q, stratum[g] * len(ages) + aged["age"], len(sizes) * len(ages))
        shares = cells.reshape((len(sizes), len(ages)))
        shares = pm.Deterministic("stratum_proportion", shares, dims=("stratum", "age"))
        catch = found.layout.weight / found.layout.weight.sum()
        pm.Deterministic("proportion", (catch[:, None] * shares).sum(axis=0), dims="age")
    return model


def _entries(samples: Sequence[Sample], age: Ints) -> list[dict[str, Any]]:
    """List the counts of measured and of aged fish, numbering clusters and classes throughout."""
    measured, aged, start = [], [], np.zeros(2, np.int64)
    for sample in samples:
        k, g = np.nonzero(sample.measured)
        place = {"cluster": start[0] + k, "class": start[1] + g}
        measured.append(pd.DataFrame(place | {"fish": sample.measured[k, g]}))
        place = {"cluster": start[0] + sample.cluster, "class": start[1] + sample.length_class}
        read = pd.DataFrame(place | {"age": age[sample.cell % len(age)], "fish": sample.aged})
        aged.append(read.groupby([*place, "age"], as_index=False).sum())
        start += sample.measured.shape
    return [{str(k): v.to_numpy() for k, v in pd.concat(x).items()} for x in (measured, aged)]
