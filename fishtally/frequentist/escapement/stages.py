"""The delta method and the bootstrap, through effort, night passage, parentage and fallback."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally._random import error_factors
from fishtally.adjustments.parentage import Records, TrapSample, after_each_stage
from fishtally.errors import listing
from fishtally.estimands.escapement.choices import FEWEST, require_traits
from fishtally.estimands.escapement.layout import Selection
from fishtally.estimands.escapement.stages import Passage, StagedRun
from fishtally.frequentist.escapement.shares import proportions
from fishtally.results.distributions import Tally

_STEP = 1e-5  # Of a standard deviation: small enough for a derivative, and far above rounding.
_FEW_TAGS = 10


def _observed(records: Records) -> Iterator[TrapSample]:
    """Give each stratum's fish, averaged over any stock draws."""
    for kinds, fish in map(records.sample, range(len(records.run.count))):
        yield kinds, fish.mean(axis=0, keepdims=True)


def _few_tags(run: StagedRun) -> tuple[str, ...]:
    notes, fish = [], np.abs(run.daytime)
    for name, tags in run.tags.items():
        if (few := (tags.passed > 0) & (tags.passed < _FEW_TAGS)).any():
            text = (
                f"The {name} rate rests on fewer than {_FEW_TAGS} tags in period "
                f"{listing(np.array(tags.names)[few])}, so its error is itself poorly known. Give "
                "such weeks a longer period, or use method hierarchical."
            )
            share = (few[tags.period] * fish).mean(axis=0).sum() / max(fish.sum(), 1)
            notes.append(Note.at_stake("few-tags", text, share))
    return tuple(notes)


@dataclass(frozen=True)
class Linearised:
    """The delta method: nudge each independent source of error in turn, and add up the squares.

    A stratum's rows are the estimate, the nudges that all strata share, and those of its own fish.
    """

    def tally(self, grouping: Selection) -> Tally:
        """Estimate each group and its variance."""
        require_traits(grouping, FEWEST)
        point, variance = self._propagated(grouping, joint=False)
        variance[variance < (1e-8 * point) ** 2] = (
            0  # What is left of a certain number is rounding.
        )
        return Tally(
            point=point,
            variance=variance,
            covariance=lambda: self._propagated(grouping, joint=True)[1],
            notes=_few_tags(Records(grouping).run),
        )

    def _propagated(self, grouping: Selection, joint: bool) -> tuple[Floats, Floats]:
        """Give each group's estimate and variance, or with `joint` their covariance matrix."""

        def squares(slopes: Floats) -> Floats:
            return slopes.T @ slopes if joint else np.square(slopes).sum(axis=0)

        records, point, shared = Records(grouping), [], []
        total = squares(np.zeros((0, len(grouping))))
        for s, (passage, sample, common) in enumerate(self._nudged(records)):
            fish = passage.ascents[:, [s]] * records.escaped(*sample, passage.stay[:, s])
            slopes = (fish[1:] - fish[0]) / _STEP
            point.append(fish[0])
            shared.append(slopes[:common])
            # A group may span several kinds, whose errors must be added before they are squared.
            groups = grouping.member.reshape(-1, len(fish[0]))[grouping.block[s]]
            names, member = np.unique(groups, return_inverse=True)
            places = np.ix_(names, names) if joint else names
            total[places] += squares(sum_by(slopes[common:], member, len(names)))
        total += squares(grouping.arrange(grouping.by_block(shared)))
        return grouping.arrange(grouping.by_block(point)), total

    def stages(self, grouping: Selection) -> tuple[Floats, Floats]:
        """Give the fish after each stage, as estimated and under each nudge."""
        records = Records(grouping)
        nudged = list(self._nudged(records))
        found = [after_each_stage(records, item[0], s, item[1]) for s, item in enumerate(nudged)]
        centre, common = np.array([fish[:, 0] for fish in found]), nudged[0][2]
        ends = common + np.cumsum([fish.shape[1] - 1 - common for fish in found])
        varied = np.repeat(centre[..., None], ends[-1], axis=2)
        for s, fish in enumerate(found):
            varied[s][:, np.r_[:common, ends[s - 1] if s else common : ends[s]]] = fish[:, 1:]
        return centre, varied

    def _nudged(self, records: Records) -> Iterator[tuple[Passage, TrapSample, int]]:
        """Give each stratum's rows, and the number of nudges that are shared."""
        run = records.run
        rates = [tags.rate for tags in run.tags.values()]
        centre = [np.ones(len(run.weeks)), run.daytime, *rates]
        variances = [
            run.weeks["count_cv"].to_numpy() ** 2,
            np.abs(run.daytime) * (1 - run.watched) / run.watched,
            *(ratio(x.rate * (1 - x.rate), x.passed, 0.0) for x in run.tags.values()),
        ]
        steps = _STEP * np.sqrt(np.concatenate(variances))
        moved = np.flatnonzero(steps)
        remedy = "Merge some weeks or fallback groups, or use the bootstrap."
        size = len(moved) * max(len(steps), run.tags["fallback"].period.size)
        limits.check_size(size, limits.NUMBERS, "Pairs of weekly counts and rates", remedy)
        rows = np.tile(np.concatenate(centre), (len(moved) + 1, 1))
        rows[np.arange(len(moved)) + 1, moved] += steps[moved]
        passage = run.passage(*np.split(rows, np.cumsum([len(x) for x in centre])[:-1], axis=1))
        draws = records.draws.level.shape[1] if records.draws else 0
        for s in range(len(run.count)):
            kinds, fish = records.sample(s)
            mean = fish.mean(axis=0)
            size = run.trapped[s].sum()
            limits.check_size(
                len(kinds) ** 2,
                limits.NUMBERS // 20,
                "Pairs of kinds of fish",
                "Group by fewer traits, or use the bootstrap.",
            )
            widest = max(len(records.grouping.kinds), passage.stay[0].size)
            limits.check_size(
                (len(rows) + draws + len(kinds)) * widest,
                limits.NUMBERS,
                "Sources of error times groups",
                "Group by fewer traits, or merge some weeks or fallback groups.",
            )
            # Only shares matter, so independent Poisson counts have the multinomial's variance.
            own = np.diag(np.sqrt(mean * size / max(size - 1, 1)))
            stock = np.broadcast_to(fish - mean, (max(draws, len(fish)), len(kinds)))[:draws]
            nudges = [np.zeros((len(rows), len(kinds))), stock / np.sqrt(max(draws - 1, 1)), own]
            numbers = mean + _STEP * np.vstack(nudges)
            row = np.pad(np.arange(len(rows)), (0, len(numbers) - len(rows)))
            yield (
                Passage(*(x[row] for x in vars(passage).values())),
                (kinds, numbers),
                len(rows) - 1 + draws,
            )


@dataclass(frozen=True, kw_only=True)
class StagedReplicates:
    """The bootstrap: each replicate has its own counts, rates, stock draw and trapped fish."""

    seed: int
    draws: int

    def tally(self, grouping: Selection) -> Tally:
        """Give each group's estimate and replicates."""
        require_traits(grouping)
        records = Records(grouping)
        limits.check_draws(self.draws, max(len(grouping), len(grouping.kinds)))
        point, draws = (
            grouping.arrange(grouping.by_block(records.strata(*parts)))
            for parts in (
                (records.run.observed, _observed(records)),
                (self._passage(records.run), self._samples(records)),
            )
        )
        notes, apart = _few_tags(records.run), grouping.drawn_by
        return Tally(point=point[0], draws=draws, notes=notes, adds_up=not apart, drawn_by=apart)

    def stages(self, grouping: Selection) -> tuple[Floats, Floats]:
        """Give the fish after each stage, as estimated and in each replicate."""
        records = Records(grouping)
        centre, varied = (
            np.array([after_each_stage(records, passage, *item) for item in enumerate(samples)])
            for passage, samples in (
                (records.run.observed, _observed(records)),
                (self._passage(records.run), self._samples(records)),
            )
        )
        return centre[..., 0], varied

    def _passage(self, run: StagedRun) -> Passage:
        run.check_rows(self.draws)
        rng, daytime = np.random.default_rng([self.seed, 0]), run.daytime
        errors = error_factors(rng, run.weeks["count_cv"].to_numpy(), self.draws)
        if run.watched < 1:
            seen = rng.binomial(np.abs(daytime).astype(int), run.watched, errors.shape)
            daytime = np.sign(daytime) * seen / run.watched
        rates = []
        for name, tags in run.tags.items():
            events = rng.binomial(tags.passed.astype(int), tags.rate, (self.draws, len(tags.rate)))
            # With every tag at night there would be no estimate, so half a tag stays by day.
            most = tags.passed - 0.5 * (name == "night")
            rate = ratio(np.minimum(events, most), tags.passed, 0.0)
            rates.append(np.where(tags.passed > 0, rate, tags.rate))
        return run.passage(errors, daytime, *rates)

    def _samples(self, records: Records) -> Iterator[TrapSample]:
        """Redraw what the totals depend on first, so that every grouping has the same totals."""
        first, second = (np.random.default_rng([self.seed, stream]) for stream in (1, 2))
        for kinds, fish in map(records.sample, range(len(records.run.count))):
            limits.check_draws(self.draws, 10 * len(kinds))
            column = np.arange(self.draws) % len(fish)
            if len(fish) > self.draws:
                column = np.linspace(0, len(fish) - 1, self.draws).astype(int)
            coarse = np.unique(records.coarse[kinds], return_inverse=True)[1]
            shares = proportions(sum_by(fish, coarse, int(coarse.max()) + 1))[column]
            totals = first.multinomial(max(round(fish[0].sum()), 1), shares)
            yield kinds, _split(second, totals, coarse, fish, column)


def _split(
    rng: np.random.Generator, totals: Ints, coarse: Ints, fish: Floats, column: Ints
) -> Floats:
    """Divide the fish of each coarse record among its finer ones."""
    numbers = totals[:, coarse].astype(float)
    for record in np.flatnonzero(np.bincount(coarse) > 1):
        shares = proportions(fish[:, coarse == record])[column]
        numbers[:, coarse == record] = rng.multinomial(totals[:, record], shares)
    return numbers
