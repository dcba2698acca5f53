"""Draw each stratum's shares given its fish, and then the fish that nobody saw."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from math import prod

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, Ints
from fishtally._threads import in_threads
from fishtally.adjustments.confusion import constrained, corrected
from fishtally.errors import InputError
from fishtally.estimands.escapement.choices import require_fish
from fishtally.estimands.escapement.layout import Run, Selection
from fishtally.hierarchical.escapement.effects import Effects
from fishtally.hierarchical.escapement.patterns import (
    Pattern,
    are_nested,
    confusion_matrices,
    patterns,
)
from fishtally.results.distributions import Tally

PRIOR_FISH = 0.5  # The reference prior's weight, over all strata and cells together.
MOST_CELLS = 4000
_UNDERFLOW = 1e-200
_TOLERANCE, _SWEEPS = 1e-4, 300


@dataclass(frozen=True, kw_only=True)
class Trends:
    """Draws of each stratum's expected shares, one row each.

    Attributes
    ----------
    shares : mapping
        For origins (0) and groups (1), draws by strata by cells. Without, the effects give them.
    concentration : array
        Draws by those two parts.
    """

    shares: Mapping[int, Floats]
    concentration: Floats
    effects: Effects
    level_effect: Floats
    interaction: Floats

    def alpha(self, stratum: int, part: int) -> Floats:
        """Give the parameters of a stratum's Dirichlet: of origins (0), or of groups (1)."""
        if part in self.shares:
            return self.shares[part][:, stratum] * self.concentration[:, [part]]
        # In place: new arrays of this size cost more than the arithmetic.
        interaction = self.interaction
        if interaction.ndim == 3:
            interaction = interaction[:, self.effects.run[stratum]]
        mean = self.effects.log_shares(part, self.level_effect[:, stratum], interaction)
        mean -= mean.max(axis=1, keepdims=True)
        np.exp(mean, out=mean)
        mean *= self.concentration[:, [part]] / mean.sum(axis=1, keepdims=True)
        return mean


def reference_alpha(run: Run, traits: Sequence[str]) -> Floats:
    """Spread half a fish over each run's strata by their counts, and over cells by its margins."""
    tables = [run.examined([trait]) for trait in traits] or [run.trapped]
    alpha = np.zeros((len(run.count), prod(table.shape[1] for table in tables)))
    for rows in run.runs:
        cells = reduce(np.kron, [table[rows].sum(axis=0) + 0.5 for table in tables])
        count = np.maximum(run.count[rows], 1e-9) / (run.count[rows].sum() or 1)
        alpha[rows] = PRIOR_FISH * np.outer(count, cells / cells.sum())
    return alpha


@dataclass(frozen=True, kw_only=True)
class RunDraws:
    """The posterior of a run, drawn from its seed when it is needed.

    Every grouping by some of `traits` is a sum of one table, so its margins add up in every draw.
    Without `trends` the prior is the reference one, and any other traits can be drawn as well.
    `count` and `confusion` are a model's, with a row for each draw where they vary.
    """

    seed: int
    draws: int
    traits: tuple[str, ...]
    trends: Trends | None = None
    count: Floats | None = None
    confusion: Mapping[str, Floats] | None = None

    def tally(self, grouping: Selection) -> Tally:
        """Sum the drawn fish into groups."""
        run, wanted = grouping.run, grouping.traits
        limits.check_draws(self.draws, len(grouping))
        if not wanted:
            strata = (fish[:, grouping.origins] for fish in self._origins(run))
            return Tally(draws=grouping.arrange(grouping.by_block(strata)))
        traits = self.traits if set(wanted) <= set(self.traits) else wanted
        if self.trends is None:
            require_fish(run, wanted)
        elif traits != self.traits:
            raise InputError(
                f"This fit models {', '.join(self.traits) or 'origin alone'}. Fit it again with "
                f"the option traits (--traits {','.join(wanted)})."
            )
        others = tuple(axis for axis, trait in enumerate(traits, 2) if trait not in wanted)
        table = self._table(run, traits).reshape(-1, self.draws, *run.shape(traits))
        blocks = grouping.by_block(table.sum(axis=others).reshape(len(table), self.draws, -1))
        if self.trends is None:
            blocks = constrained(run, corrected(run, blocks, wanted), wanted)
        apart = self._drawn_by(grouping, traits)
        return Tally(draws=grouping.arrange(blocks), adds_up=not apart, drawn_by=apart)

    def _drawn_by(self, grouping: Selection, table: tuple[str, ...]) -> str:
        """Name the table that a grouping is a sum of, unless every grouping is a sum of it."""
        run = grouping.run
        if self.trends is not None:
            return ""
        if run.confused(grouping.traits):
            return grouping.drawn_by
        only = set(self.traits) == set(run.fish.columns[3:]) and not run.confused(table)
        return "" if only else f"table of {','.join(table)}"

    def totals(self, run: Run) -> Iterator[Floats]:
        """Give the season's fish as draws by origins, and then by combinations of any traits."""
        yield np.sum(list(self._origins(run)), axis=0)
        if self.traits:
            yield self._table(run, self.traits).sum(axis=0)

    def _origins(self, run: Run) -> Iterator[Floats]:
        """Give each stratum's fish, as draws by origins."""
        rng, trapped = np.random.default_rng([self.seed, 0]), run.trapped.sum(axis=1)
        count = run.count * run.count_errors(rng, self.draws) if self.count is None else self.count
        reference = reference_alpha(run, ())
        for s, seen in enumerate(run.trapped):
            alpha = reference[s] if self.trends is None else self.trends.alpha(s, 0)
            shares = _gammas(rng, alpha + seen, self.draws)
            yield seen + _allot(rng, count[:, s] - trapped[s], shares)

    def _table(self, run: Run, traits: tuple[str, ...]) -> Floats:
        """Give the chosen origin's fish, as strata by draws by cells. The last table is kept."""
        if self.__dict__.get("_kept", (None,))[0] == traits:
            return self.__dict__["_kept"][1]
        cells = check_cells(run, traits, self.draws)
        found = patterns(run, traits, self._matrices(run))
        reference = reference_alpha(run, traits)
        # The reference posterior corrects assigned totals, so no fish's actual level is known.
        uncertain = self.trends is None and run.confused(traits)
        table = np.zeros((len(run.count), self.draws, cells))
        fish = [origins[:, run.chosen].copy() for origins in self._origins(run)]

        def fill(s: int, rng: np.random.Generator) -> None:
            alpha = reference[s] if self.trends is None else self.trends.alpha(s, 1)
            present = [pattern for pattern in found if pattern.counts[s].any()]
            shares = _shares(rng, alpha, present, s, self.draws)
            for pattern in () if uncertain else present:
                _place(rng, table[s], pattern, s, shares)
            table[s] += _allot(rng, fish[s] - table[s].sum(axis=1), shares)

        self._each_stratum(fill, np.random.default_rng([self.seed, 1]), len(table))
        self.__dict__["_kept"] = (traits, table)
        return table

    def _matrices(self, run: Run) -> Mapping[str, Floats]:
        if self.trends is None:
            return {}
        return {**confusion_matrices(run, self.traits), **(self.confusion or {})}

    def _each_stratum(
        self, fill: Callable[[int, np.random.Generator], None], rng: np.random.Generator, n: int
    ) -> None:
        in_threads(lambda job: fill(*job), enumerate(rng.spawn(n)))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_kept"}


def check_cells(run: Run, traits: Sequence[str], draws: int) -> int:
    """Count the combinations of traits, and refuse too many."""
    cells = prod(run.shape(traits))
    limits.check_size(cells, MOST_CELLS, "Combinations of traits", "Name fewer traits.")
    limits.check_draws(draws, cells * len(run.count))
    return cells


def _gammas(rng: np.random.Generator, alpha: Floats, draws: int) -> Floats:
    """Draw unscaled Dirichlet shares. Where all of them underflow, their means take over."""
    shares = rng.standard_gamma(alpha, (draws, alpha.shape[-1]))
    shares += _UNDERFLOW * alpha
    return shares


def _allot(rng: np.random.Generator, fish: Floats | float, shares: Floats) -> Floats | Ints:
    """Divide fish among cells at random. A fraction of a fish is divided by the shares."""
    shares = shares / shares.sum(axis=1, keepdims=True)
    whole, rest = np.divmod(np.maximum(np.round(fish, 9), 0), 1)
    drawn = rng.multinomial(whole.astype(np.int64), shares)
    return drawn + np.asarray(rest)[..., None] * shares if np.any(rest) else drawn


def _place(
    rng: np.random.Generator, table: Floats, pattern: Pattern, stratum: int, shares: Floats
) -> None:
    """Add examined fish to their cells, drawing whatever their records leave open."""
    counts = pattern.counts[stratum]
    if pattern.exact:
        table += counts
        return
    for record in np.flatnonzero(counts):
        chance = np.atleast_2d(pattern.chance[..., record, :])
        cells = np.flatnonzero(chance.any(axis=0))
        chances = shares[:, cells] * chance[:, cells]
        table[:, cells] += _allot(rng, counts[record], chances)


def _shares(
    rng: np.random.Generator, alpha: Floats, found: Sequence[Pattern], stratum: int, draws: int
) -> Floats:
    """Draw a stratum's unscaled shares, using the fish that lack some traits too.

    Each record gets a gamma weight, which is divided among its cells in proportion to their
    shares. For nested patterns one sweep is the exact posterior. Otherwise sweeps are repeated
    until the shares settle: that is EM, and the draw is a weighted likelihood bootstrap.
    """
    exact = sum(pattern.counts[stratum] for pattern in found if pattern.exact)
    base = _gammas(rng, alpha + exact, draws)
    partial = [pattern for pattern in found if not pattern.exact]
    if not partial:
        return base
    counts = [pattern.counts[stratum] for pattern in partial]
    chances = [pattern.chance[..., n > 0, :] for pattern, n in zip(partial, counts, strict=True)]
    weights = [_gammas(rng, n[n > 0], draws) for n in counts]
    nested = are_nested(partial)
    # EM could never leave a cell that began at nearly zero.
    start = np.zeros(1) if nested else alpha / alpha.sum(axis=-1, keepdims=True)
    parts, shares = [start] * len(partial), base + len(partial) * start
    for _ in range(1 if nested else _SWEEPS):
        before = shares
        for k, (weight, chance) in enumerate(zip(weights, chances, strict=True)):
            part = shares * _times(weight / _times(shares, chance.swapaxes(-1, -2)), chance)
            shares, parts[k] = np.maximum(shares - parts[k] + part, base), part
        # Draws differ in scale with their concentration, so each is judged against its own total.
        change = np.abs(shares - before).sum(axis=1) / shares.sum(axis=1)
        if change.mean() < _TOLERANCE and change.max() < 10 * _TOLERANCE:
            break
    return shares


def _times(rows: Floats, matrix: Floats) -> Floats:
    """Multiply rows by one matrix, or each by its own."""
    return rows @ matrix if matrix.ndim == 2 else (rows[:, None] @ matrix)[:, 0]
