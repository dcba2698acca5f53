"""The reference posterior of an age composition, drawn exactly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, batches, ratio, sum_by
from fishtally._random import settle_seed
from fishtally.errors import InputError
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


def cluster_weights(
    rng: np.random.Generator, clusters: int, draws: int, precision: Floats | float = 1.0
) -> Floats:
    """Draw Dirichlet weights on n clusters, not yet divided by their sum.

    A concentration of 1 each gives a mean (n - 1)/(n + 1) of its unbiased variance. At (n - 2)/n
    it has all of it. `precision` multiplies the concentration, draw by draw.
    """
    concentration = max(clusters - 2, 0.5) / clusters * precision
    return rng.standard_gamma(concentration, (draws, clusters)) + 1e-100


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
    """Build the model that `posterior` draws from, for one stratum of independent fish.

    The classes' shares and the key's rows are multinomial, with flat priors on their logarithms.
    The variable ``proportion`` is the age composition.
    """
    from fishtally._compat import pm, pt

    found = tabulate(survey)
    if survey.clustered or len(found.samples) > 1:
        raise InputError("The reference model is for one stratum without clusters. Use `model`.")
    (sample,), classes = found.samples, len(found.samples[0].lower)
    ages, age = np.unique(found.layout.kinds["age"].to_numpy()[sample.cell], return_inverse=True)
    counts = sample.aged_by(sample.length_class, classes, age, len(ages))
    g, e = np.nonzero(counts)
    held = sample.measured[0] > 0
    with pm.Model(coords={"age": ages}, check_bounds=False) as model:
        # Poisson counts with flat log rates are multinomial given their sums.
        for name, seen in (("measured", sample.measured[0][held]), ("aged", counts[g, e])):
            rate = pm.Flat(f"log_{name}", shape=len(seen), initval=np.log(seen))
            pm.Potential(name, pt.sum(pm.Data(f"{name}_fish", seen) * rate - pt.exp(rate)))
        m = pt.zeros(classes)[np.flatnonzero(held)].set(pt.exp(model["log_measured"]))
        r = pt.zeros(counts.shape)[g, e].set(pt.exp(model["log_aged"]))
        shares = (m / m.sum() / r.sum(axis=1))[:, None] * r
        pm.Deterministic("proportion", shares.sum(axis=0), dims="age")
    return model
