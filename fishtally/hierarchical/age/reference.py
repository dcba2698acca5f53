"""The reference posterior of an age composition, drawn exactly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, batches, ratio, sum_by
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

if TYPE_CHECKING:
    import pymc as pm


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
    """Dirichlet weights on clusters or on fish, redrawn from the seed for each grouping.

    With `even_catches`, as in older files, the concentration takes no account of the catches.
    """

    samples: Sequence[KeySample]
    clustered: bool
    draws: int
    seed: int
    error: Floats | None = None
    even_catches: bool = False

    def tally(self, grouping: Grouping) -> Tally:
        """Apply equation 1 under each draw of the weights."""
        limits.check_draws(self.draws, len(grouping))
        rng = np.random.default_rng(self.seed)
        fish: Floats = np.zeros((self.draws, len(grouping)))
        for sample in self.samples:
            g, (clusters, classes) = sample.length_class, sample.measured.shape
            for rows in batches(self.draws, len(g) + clusters):
                m, r = self._draw(rng, sample, rows.stop - rows.start)
                if sample.known_weights:
                    m *= sample.weight[:, None, None] / m.sum(axis=2, keepdims=True)
                for strata, member in sample.parts(grouping):
                    w = ratio(m[strata].sum(axis=0), sum_by(r, g, classes), 0.0)
                    fish[rows] += sum_by(r * w[:, g], member, len(grouping))
        if not self.samples[0].known_weights:
            fish = of_fixed_catch(fish, grouping, sum(len(x.weight) for x in self.samples))
        df = _degrees_of_freedom(self.samples, grouping) if self.clustered else np.inf
        return Tally(draws=corrected(fish, grouping, self.error), df=df)

    def _draw(
        self, rng: np.random.Generator, sample: KeySample, count: int
    ) -> tuple[Floats, Floats]:
        """Give the catch at length, as strata by draws by classes, and the rows of the key."""
        if not self.clustered:
            m = sample.measured[:, None]
            lengths = rng.standard_gamma(m, (len(m), count, m.shape[2])) + 1e-100 * m
            lengths *= m.sum(axis=2, keepdims=True) / lengths.sum(axis=2, keepdims=True)
            return lengths, rng.standard_gamma(sample.aged, (count, len(sample.aged))) + 1e-100
        sizes = np.bincount(sample.stratum)
        effective = sizes if self.even_catches else sample.effective_clusters()
        parts = [
            rng.standard_gamma(concentration(n), (count, size)) + 1e-100
            for n, size in zip(effective.tolist(), sizes, strict=True)
        ]
        weights = np.hstack([part / part.mean(axis=1, keepdims=True) for part in parts])
        strata, caught = (sample.stratum == h for h in range(len(parts))), sample.caught
        lengths = np.array([weights[:, own] @ caught[own] for own in strata])
        return lengths, weights[:, sample.cluster] * sample.keyed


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
            seed=seed,
            error=error_of(survey),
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
    ``stratum_proportion`` in each stratum, and ``proportion`` in the whole catch, or with `each` in
    every ``series``. Both are of the ages as they were read.
    """
    from fishtally._compat import pm, pt

    def add(values: Any, member: Ints, size: int) -> Any:
        return pt.zeros(size)[member].inc(values)

    found = tabulate(survey)
    ages, age = np.unique(found.layout.kinds["age"], return_inverse=True)
    measured, aged = _entries(found.samples, age)
    sizes = np.concatenate([np.bincount(sample.stratum) for sample in found.samples])
    strata, classes = len(sizes), aged["class"].max() + 1
    with pm.Model(coords={"stratum": survey.weights.index.tolist(), "age": ages}) as model:
        m, r = pm.Data("measured_fish", measured["fish"]), pm.Data("aged_fish", aged["fish"])
        if survey.clustered:
            home = np.repeat(np.arange(strata), sizes)
            model.add_coord("cluster", range(len(home)))
            effective = np.concatenate([x.effective_clusters() for x in found.samples])
            shape = pm.Data("concentration", np.array(list(map(concentration, effective)))[home])
            weight = pm.Gamma("cluster_weight", shape, 1, dims="cluster")
            weight /= (add(weight, home, strata) / sizes)[home]
            m, r = m * weight[measured["cluster"]], r * weight[aged["cluster"]]
        else:
            m, r = pm.Gamma("measured", m, 1), pm.Gamma("aged", r, 1)
            pm.Deterministic("log_measured", pt.log(m))
            pm.Deterministic("log_aged", pt.log(r))
        lengths = add(m, measured["stratum"] * classes + measured["class"], strata * classes)
        key = add(r, aged["class"] * len(ages) + aged["age"], classes * len(ages))
        key = key.reshape((classes, len(ages)))
        fish = lengths.reshape((strata, classes)) @ (key / key.sum(axis=1, keepdims=True))
        total = fish.sum(axis=1)
        shares = pm.Deterministic(
            "stratum_proportion", fish / total[:, None], dims=("stratum", "age")
        )
        catch = pt.as_tensor(found.layout.weight) if survey.known_weights else total
        catch = pm.Deterministic("stratum_catch", catch, dims="stratum")
        add_proportion(survey, catch[:, None] * shares, "age")
    return model


def add_proportion(survey: AgeSurvey, fish: Any, ages: str) -> None:
    """Add ``proportion`` to the open model, from the catch as strata by the dimension `ages`."""
    from fishtally._compat import pm

    whole = np.eye(survey.series.max() + 1)[:, survey.series] @ fish
    whole /= whole.sum(axis=1, keepdims=True)
    if survey.each:
        pm.modelcontext(None).add_coord("series", survey.series_names)
        pm.Deterministic("proportion", whole, dims=("series", ages))
    else:
        pm.Deterministic("proportion", whole[0], dims=ages)


def _entries(samples: Sequence[KeySample], age: Ints) -> list[dict[str, Any]]:
    """List the measured and the aged fish, numbering strata, clusters and classes throughout."""
    measured, aged, start = [], [], np.zeros(3, np.int64)
    for sample in samples:
        k, g = np.nonzero(sample.measured)
        place = {"cluster": start[0] + k, "class": start[1] + g}
        rows = {"stratum": start[2] + sample.stratum[k], "fish": sample.caught[k, g]}
        measured.append(pd.DataFrame(place | rows))
        place = {"cluster": start[0] + sample.cluster, "class": start[1] + sample.length_class}
        read = pd.DataFrame(place | {"age": age[sample.cell % len(age)], "fish": sample.keyed})
        aged.append(read.groupby([*place, "age"], as_index=False).sum())
        start += (*sample.measured.shape, len(sample.weight))
    return [{str(k): v.to_numpy() for k, v in pd.concat(x).items()} for x in (measured, aged)]
