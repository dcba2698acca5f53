"""The posterior of a run through effort, night passage, parentage and fallback."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fishtally import limits
from fishtally._arrays import Flags, Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally._random import dirichlet_weights, error_factors
from fishtally.adjustments.parentage import Records, TrapSample, after_each_stage
from fishtally.estimands.escapement.choices import require_traits
from fishtally.estimands.escapement.layout import Run, Selection
from fishtally.estimands.escapement.stages import Passage, StagedRun, Tags
from fishtally.hierarchical.escapement.prediction import PRIOR_FISH, Trends
from fishtally.results.distributions import Tally
from fishtally.surveys.escapement.parentage import MARKED, RELEASE

_TRACE = 1e-9  # A weight that counts only where there is no other.


def tagged(run: Run) -> dict[str, Tags]:
    """Give the tables of tags that a run has."""
    tables = run.tags if isinstance(run, StagedRun) else {}
    return {name: tags for name, tags in tables.items() if tags.names}


def reference_beta(name: str, tags: Tags) -> tuple[Floats, Floats]:
    """Give the Beta prior of each period's rate: half a tag, spread over the periods.

    The count is divided by the share that passes by day. One more tag by day keeps the mean of
    that expansion at its estimate, so that more periods do not make more fish.
    """
    weight = np.where(tags.passed > 0, PRIOR_FISH / max(len(tags.passed), 1), 1.0)
    season = (tags.events.sum() + 0.5) / (tags.passed.sum() + 1)
    return weight * season, weight * (1 - season) + (name == "night")


@dataclass(frozen=True)
class Releases:
    """The unmarked fish that were assigned to a release group, as strata by those groups."""

    names: list[str]
    places: Ints  # Of the groups, among the survey's tag rates.
    tag_rate: Floats
    counts: Ints

    @classmethod
    def of(cls, run: Run) -> Self:
        """Count them. A run without tag rates has no such groups."""
        if not isinstance(run, StagedRun) or run.tag_rates is None:
            return cls([], np.zeros(0, int), np.zeros(0), np.zeros((len(run.count), 0), int))
        fish = run.fish[run.fish[MARKED] == "no"]
        table = fish.groupby(["stratum", RELEASE], observed=False)["fish"].sum().unstack()
        counts = table[run.tag_rates[RELEASE]].to_numpy().round().astype(int)
        places = np.flatnonzero(counts.any(axis=0))
        rates = run.tag_rates.iloc[places]
        return cls(rates[RELEASE].tolist(), places, rates["tag_rate"].to_numpy(), counts[:, places])

    @property
    def pooled(self) -> bool:
        """Whether there are shares to pool."""
        return len(self.names) > 1

    @property
    def rows(self) -> Ints:
        """The strata that have such fish."""
        return np.flatnonzero(self.counts.any(axis=1))


@dataclass(frozen=True, kw_only=True)
class StagedDraws:
    """The posterior, drawn from its seed when it is needed.

    Each stratum's records have Dirichlet frequencies. `trends` adds the hierarchical model's prior
    for the apparent origins and for `traits`. `rates` holds its draws of each period's rate, and
    `releases` those of its prior fish, as strata by the groups of `Releases`. `count`,
    `watched` and `tag_rate` are a model's, with a row for each draw.
    """

    seed: int
    draws: int
    traits: tuple[str, ...]
    trends: Trends | None = None
    rates: Mapping[str, Floats] | None = None
    releases: Floats | None = None
    count: Floats | None = None
    count_cv: Floats | None = None
    watched: Floats | None = None
    tag_rate: Floats | None = None

    def tally(self, grouping: Selection) -> Tally:
        """Sum the drawn fish into groups."""
        limits.check_draws(self.draws, max(len(grouping), len(grouping.kinds)))
        pooled = self.trends is not None and set(grouping.traits) <= set(self.traits)
        notes = []
        if not pooled:
            require_traits(grouping)
        if self.trends is not None and not pooled:
            text = "This fit has no trend for these groups, so each stratum's fish speak alone."
            notes = [Note.routine("no-trend", text)]
        draws = grouping.arrange(grouping.by_block(self._strata(grouping)))
        apart = grouping.drawn_by
        return Tally(draws=draws, notes=tuple(notes), adds_up=not apart, drawn_by=apart)

    def totals(self, run: Run) -> Iterator[Floats]:
        """Give the season's fish as draws by origins, and then by combinations of any traits."""
        for by in [["origin"], self.traits][: 1 + bool(self.traits)]:
            yield sum(self._strata(run.group(by)), np.zeros(1))

    def stages(self, grouping: Selection) -> tuple[Floats, Floats]:
        """Give the fish after each stage, on average and in each draw."""
        records = self._records(grouping)
        passage, samples = self._passage(records.run), enumerate(self._samples(records))
        varied = np.array([after_each_stage(records, passage, *item) for item in samples])
        return varied.mean(axis=2), varied

    def _records(self, grouping: Selection) -> Records:
        return Records(grouping, () if self.trends is None else self.traits, self.tag_rate)

    def _strata(self, grouping: Selection) -> Iterator[Floats]:
        records = self._records(grouping)
        return records.strata(self._passage(records.run), self._samples(records))

    def _passage(self, run: StagedRun) -> Passage:
        rng = np.random.default_rng([self.seed, 0])
        count = run.weeks["count"].to_numpy() if self.count is None else self.count
        cv = run.weeks["count_cv"].to_numpy() if self.count_cv is None else self.count_cv
        watched = run.watched if self.watched is None else self.watched[:, None]
        errors = error_factors(rng, cv, self.draws)
        # Under a prior of 1/D, the fish that passed unwatched are negative binomial.
        mean = dirichlet_weights(rng, np.broadcast_to(np.abs(count), errors.shape))
        mean *= 1 / watched - 1
        rates = []
        for name, tags in run.tags.items():
            if self.rates and name in self.rates:
                rates.append(self.rates[name])
                continue
            a, b = reference_beta(name, tags)
            size = self.draws, len(a)
            rates.append(rng.beta(a + tags.events, b + tags.passed - tags.events, size))
        passage = run.passage(errors, count + np.sign(count) * rng.poisson(mean), *rates)
        counted = sum_by(errors * count, run.weeks["stratum"].to_numpy(), len(run.count))
        return replace(passage, counted=counted)

    def _samples(self, records: Records) -> Iterator[TrapSample]:
        """Draw what the totals depend on first, so that every grouping has the same totals."""
        run = records.run
        first, second = (np.random.default_rng([self.seed, stream]) for stream in (1, 2))
        columns = run.stock_draws.level.shape[1] if run.stock_draws else 1
        column = first.permutation(max(columns, self.draws))[: self.draws] % columns
        shift = self._stock_shift(run, column)

        def dirichlet(kinds: Ints, alpha: Floats) -> Floats:
            limits.check_draws(self.draws, 10 * len(kinds))
            names, coarse = np.unique(records.coarse[kinds], return_inverse=True)
            weights = dirichlet_weights(first, sum_by(alpha, coarse, len(names)))
            if len(names) == len(kinds):
                return weights[:, coarse]
            parts = dirichlet_weights(second, alpha)
            return parts * ratio(weights, sum_by(parts, coarse, len(names)), 0.0)[:, coarse]

        hidden = records.assigned & (records.looks == run.wild)
        pooled = np.flatnonzero(hidden & (records.season > 0))
        for s in range(len(run.count)):
            kinds, fish = records.sample(s)
            alpha = fish[column % len(fish)]
            if self.trends is None:
                yield kinds, dirichlet(kinds, alpha)
                continue
            # The trend gives fish to an origin that was not trapped. They are like the season's.
            absent = run.trapped[s] == 0
            lent = np.flatnonzero((records.season > 0) & absent[records.origin] & ~absent.all())
            kinds = np.concatenate([kinds, lent])
            weights = dirichlet(
                kinds, np.hstack([alpha, np.tile(records.season[lent], (self.draws, 1))])
            )
            if self.releases is not None:
                prior = dirichlet(pooled, self._release_prior(records, s, pooled))
                kinds, weights = _with_prior(kinds, weights, hidden[kinds], pooled, prior)
            if self.traits:
                prior = dirichlet(records.extra, self._prior(records, s, shift))
                own = (records.origin[kinds] == run.chosen) & records.typed[kinds]
                own = own if own.any() else records.origin[kinds] == run.chosen
                prior /= _TRACE if absent[run.chosen] else 1
                kinds, weights = _with_prior(kinds, weights, own, records.extra, prior)
            origins = dirichlet_weights(first, self.trends.alpha(s, 0) + run.trapped[s])
            drawn = sum_by(weights, records.origin[kinds], len(absent))
            yield kinds, weights * ratio(origins, drawn, 0.0)[:, records.origin[kinds]]

    def _release_prior(self, records: Records, stratum: int, kinds: Ints) -> Floats:
        """Divide each release group's prior fish among its records, as the season's fish are."""
        assert self.releases is not None
        group = np.unique(records.codes[RELEASE][kinds], return_inverse=True)[1]
        season = records.season[kinds]
        return self.releases[:, stratum, group] * season / np.bincount(group, season)[group]

    def _prior(self, records: Records, stratum: int, shift: Floats) -> Floats:
        """Give the trend's prior fish for each of the records that were listed to carry them."""
        assert self.trends is not None
        alpha = self.trends.alpha(stratum, 1)
        moved = alpha.reshape(self.draws, *records.run.shape(self.traits)) * shift
        others = [axis for axis, name in enumerate(self.traits, 1) if name not in records.pooled]
        kept = moved.sum(axis=tuple(others)).reshape(self.draws, -1)
        return kept * (alpha.sum(axis=1) / kept.sum(axis=1))[:, None]

    def _stock_shift(self, run: StagedRun, column: Ints) -> Floats:
        """Give the factor by which each stock draw moves a stock's trend from the fish as given."""
        draws = run.stock_draws
        if draws is None or self.trends is None or draws.trait not in self.traits:
            return np.ones(1)
        fish = run.fish.iloc[draws.rows(run.fish)]
        numbers = fish["fish"].to_numpy() * (fish["origin"] == run.origin).to_numpy()
        codes = fish[draws.trait].array.categories.get_indexer(run.levels(draws.trait))
        moved = [
            numbers @ (draws.level == x) - numbers @ (fish[draws.trait].array.codes == x)
            for x in codes
        ]
        factor = 1 + np.transpose(moved)[column] / (run.examined([draws.trait]).sum(axis=0) + 0.5)
        return factor.reshape(self.draws, *(-1 if x == draws.trait else 1 for x in self.traits))


def _with_prior(kinds: Ints, weights: Floats, own: Flags, extra: Ints, prior: Floats) -> TrapSample:
    """Add prior fish of the records `extra` to the flagged ones, and keep their total as it is."""
    total = weights[:, own].sum(axis=1, keepdims=True)
    scale = total / (total + prior.sum(axis=1, keepdims=True))
    return np.append(kinds, extra), np.hstack([weights * np.where(own, scale, 1), prior * scale])
