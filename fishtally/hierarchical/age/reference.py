"""The reference posterior of an age composition, drawn exactly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, batches, ratio, sum_by
from fishtally._random import settle_seed
from fishtally.adjustments.ageing_error import corrected, error_of
from fishtally.adjustments.independent_fish import Keyed
from fishtally.estimands.age.cautions import require_clusters, thin_classes
from fishtally.estimands.age.estimate import age_estimate
from fishtally.estimands.age.keys import key_table
from fishtally.estimands.age.layout import of_fixed_catch
from fishtally.estimands.age.samples import KeySample
from fishtally.estimands.age.tabulation import tabulate
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.surveys.age import AgeSurvey


def concentration(clusters: float) -> float:
    """Give the concentration of Dirichlet weights on n clusters.

    At 1 each, a mean has (n - 1)/(n + 1) of its unbiased variance. At (n - 2)/n it has all of it.
    For a mean that is weighted by catches, n is the effective number of clusters.
    """
    return max(clusters - 2, 0.5) / clusters


def _degrees_of_freedom(samples: Sequence[KeySample], grouping: Grouping) -> Floats:
    """Join those of a group's strata by Satterthwaite's rule, as if their clusters varied alike."""
    df = np.concatenate([sample.degrees_of_freedom for sample in samples])
    variance = np.concatenate([x.weight**2 / x.effective_clusters() for x in samples])
    total, spread = np.zeros((2, len(grouping)))
    members = grouping.member.reshape(len(df), -1)
    for member, part, own in zip(members, variance, df, strict=True):
        groups = np.unique(member)
        total[groups] += part
        spread[groups] += part**2 / own
    return ratio(total**2, spread, 1.0)


@dataclass(frozen=True, kw_only=True)
class Reweighted(Keyed):
    """Dirichlet weights on clusters or on fish, drawn alike from the seed for each grouping."""

    samples: Sequence[KeySample]
    clustered: bool
    draws: int
    seed: int
    error: Floats | None = None

    def tally(self, grouping: Grouping) -> Tally:
        """Apply equation 1 under each draw of the weights."""
        limits.check_draws(self.draws, len(grouping))
        rng = np.random.default_rng(self.seed)
        fish: Floats = np.zeros((self.draws, len(grouping)))
        for sample in self.samples:
            g, (clusters, classes) = sample.length_class, sample.measured.shape
            for rows in batches(self.draws, len(g) + clusters):
                m, r, heavier = self._draw(rng, sample, rows.stop - rows.start)
                if sample.known_weights:
                    m *= sample.weight[:, None, None] / (m.sum(axis=2) * heavier)[..., None]
                for strata, member in sample.parts(grouping):
                    w = ratio(m[strata].sum(axis=0), sum_by(r, g, classes), 0.0)
                    fish[rows] += sum_by(r * w[:, g], member, len(grouping))
        strata_count = sum(len(sample.weight) for sample in self.samples)
        if not self.samples[0].fixed_catch:
            fish = of_fixed_catch(fish, grouping, strata_count)
        df = _degrees_of_freedom(self.samples, grouping) if self.clustered else np.inf
        # The correction stops at 0, so that of the whole is not the sum of the strata's.
        adds_up = self.error is None or strata_count == 1
        return Tally(draws=corrected(fish, grouping, self.error), df=df, adds_up=adds_up)

    def _effective_clusters(self, sample: KeySample) -> Floats:
        return sample.effective_clusters()

    def _draw(
        self, rng: np.random.Generator, sample: KeySample, count: int
    ) -> tuple[Floats, Floats, Floats | float]:
        """Give the catch at length, as strata by draws by classes, and the rows of the key.

        Also give the mean weights over their estimates, as strata by draws.
        """
        if not self.clustered:
            m = sample.measured[:, None]
            lengths = rng.standard_gamma(m, (len(m), count, m.shape[2])) + 1e-100 * m
            lengths *= m.sum(axis=2, keepdims=True) / lengths.sum(axis=2, keepdims=True)
            key = rng.standard_gamma(sample.aged, (count, len(sample.aged))) + 1e-100
            heavier = 1.0 if sample.excess is None else _mean_weights(rng, sample, lengths, key)
            return lengths, key, heavier
        sizes = np.bincount(sample.stratum)
        effective = self._effective_clusters(sample)
        parts = [
            rng.standard_gamma(concentration(n), (count, size)) + 1e-100
            for n, size in zip(effective.tolist(), sizes, strict=True)
        ]
        weights = np.hstack([part / part.mean(axis=1, keepdims=True) for part in parts])
        strata, caught = (sample.stratum == h for h in range(len(parts))), sample.caught
        lengths = np.array([weights[:, own] @ caught[own] for own in strata])
        excess = sum_by(weights * sample.cluster_excess, sample.stratum, len(parts)).T
        return lengths, weights[:, sample.cluster] * sample.keyed, 1 + excess / lengths.sum(axis=2)


def _mean_weights(
    rng: np.random.Generator, sample: KeySample, lengths: Floats, key: Floats
) -> Floats:
    """Let the mean weights follow the drawn lengths and key. What is left of them is log-normal."""
    g, classes, strata = sample.length_class, len(sample.lower), len(sample.weight)
    fish, aged = sample.measured.sum(axis=1)[:, None], sample.subsample.sum(axis=0)
    by_length = np.einsum("hdg,hg->hd", lengths - sample.measured[:, None], sample.class_excess)
    change = key / sample.aged * ratio(aged, sum_by(key, g, classes), 0.0)[:, g] - 1
    by_age = sum_by(change * sample.aged_excess, sample.cluster, strata).T
    rest = np.sqrt(sample.scatter(np.arange(len(g))))[:, None] * rng.standard_normal(by_age.shape)
    return (1 + by_length / fish) * np.exp((by_age + rest) / fish)


def posterior(
    survey: AgeSurvey, *, numbers: bool = False, draws: int = 4000, seed: int | None = None
) -> Estimate:
    """Draw the age composition with no pooling and no prior fish.

    Without clusters, the length frequency is Dirichlet(m_g) and each row of the key is
    Dirichlet(r_ge), which agrees with equation 8. With clusters, whole clusters get Dirichlet
    weights, in the length frequency and the key alike, which agrees with the jackknife. Such
    weights have neither Student's tails nor room for ages that a thin key missed, so the default
    interval is widened to the small-sample limits.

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
    few = require_clusters(survey) if survey.clustered else []
    return age_estimate(
        survey,
        found.layout,
        key_table(survey, found),
        notes=[*found.notes, *thin_classes(found), *few],
        method="posterior",
        distribution=Reweighted(
            samples=found.samples,
            clustered=survey.clustered,
            draws=int(draws),
            seed=survey.stream(seed),
            error=error_of(survey),
        ),
        intervals=POSTERIOR,
        seed=seed,
        options={"draws": draws, "numbers": numbers},
    )
