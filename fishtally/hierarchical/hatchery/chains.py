"""Draw one sample's shares under a Dirichlet prior, with many short Markov chains in NumPy.

If every fish's origin were known the posterior would be Dirichlet, so a Gibbs step gives the
untraced fish origins and then draws the shares. That alone is slow where marks and tags say
little, and two Metropolis steps move along the directions that it is slow in.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fishtally._arrays import Flags, Floats, ratio
from fishtally.results.diagnostics import Diagnostics
from fishtally.surveys.hatchery.sample import CarcassSample, Releases

_CHAINS = 500
_STARTS = 5  # Chains that share a starting point form a nest.
_FEWEST_KEPT = 4  # Draws from each chain, for the checks.
_LONGEST_GAP = 512
_ROUNDS = 3
_MEMORY = 0.15  # The most correlation allowed between a chain's successive draws.
_TINY = 1e-290


def draw_shares(
    rng: np.random.Generator,
    sample: CarcassSample,
    prior: Floats,
    draws: int,
    marks: Floats | None = None,
) -> tuple[Floats, Diagnostics]:
    """Give draws of the shares, wild last. If a check fails, run the chains three times as long.

    With `marks`, each draw is made given its own row of mark fractions.
    """
    chains = _Chains(rng, sample, prior)
    gap, mixed = 2, False
    chains.run(8)
    while not mixed and gap < _LONGEST_GAP:
        gap *= 2
        mixed = _has_forgotten(chains.shares, chains.run(gap))
    chains.run(gap)
    length = max(-(-draws // _CHAINS), _FEWEST_KEPT)
    for attempt in range(_ROUNDS):
        steps = gap * 3**attempt
        if marks is None:
            kept = np.array([chains.run(steps) for _ in range(length)])
        else:  # New fractions move the chains' target, so they get longer to reach it.
            turns = np.resize(marks, (length, _CHAINS, marks.shape[1]))
            kept = np.array([chains.given(mark).run(2 * steps) for mark in turns])
        if (check := diagnose(kept)).passed:
            break
    return np.concatenate(kept)[:draws], check


def diagnose(kept: Floats) -> Diagnostics:
    """Check draws by chains by shares, on their ranks.

    The usual R-hat needs long chains. This is the nested one of Margossian et al. (2024), which
    compares the nests, here in their first and second halves. The chains are independent, so the
    spread of their means gives the effective sample size.
    """
    length, chains, size = kept.shape
    ranks = (kept.reshape(-1, size).argsort(axis=0).argsort(axis=0) + 0.5) / (length * chains)
    ranks, half = ranks.reshape(kept.shape), length // 2

    def r_hat(values: Floats) -> float:
        nests = values[-2 * half :].reshape(2, half, _STARTS, -1, size)
        between = nests.mean(axis=(1, 3)).var(axis=(0, 1), ddof=1)
        return float(np.sqrt(1 + ratio(between, nests.var(axis=(1, 3)).mean((0, 1)), np.inf)).max())

    def ess(values: Floats | Flags) -> float:
        worth = ratio(values.var(axis=(0, 1)), values.mean(axis=0).var(axis=0, ddof=1), length)
        return float(chains * worth.min())

    return Diagnostics(
        r_hat=max(r_hat(ranks), r_hat(np.abs(ranks - 0.5))),
        ess=ess(ranks),
        tail_ess=min(ess(ranks < 0.05), ess(ranks > 0.95)),
        divergences=0,
        draws=length * chains,
    )


def worst(checks: Sequence[Diagnostics]) -> Diagnostics:
    """Join the checks of several samples."""
    return replace(
        checks[0],
        r_hat=max(check.r_hat for check in checks),
        ess=min(check.ess for check in checks),
        tail_ess=min(check.tail_ess or 0.0 for check in checks),
    )


def _has_forgotten(before: Floats, after: Floats) -> bool:
    """Test on ranks that the chains neither remember where they were, nor drift together."""
    order = np.concatenate([before, after]).argsort(axis=0).argsort(axis=0)
    ranks = (order - order.mean(axis=0)) / order.std(axis=0)
    first, second = ranks[: len(before)], ranks[len(before) :]
    return bool(
        max((first * second).mean(axis=0).max(), np.abs(first.mean(axis=0)).max()) < _MEMORY
    )


class _Chains:
    def __init__(self, rng: np.random.Generator, sample: CarcassSample, prior: Floats) -> None:
        self.seen = sample.untraced > 0
        self.rng, self.carcasses, self.releases = rng, sample.carcasses, sample.releases
        self.untraced = sample.untraced[self.seen]
        self.shape = prior + np.append(sample.tags, 0)
        self._use(sample.releases)
        starts = self._dirichlet(np.ones((_STARTS, len(prior))))
        self.shares = np.repeat(starts, _CHAINS // _STARTS, axis=0)

    def given(self, mark: Floats) -> "_Chains":
        """Give each chain its own mark fractions, and shares with as many marked fish as before."""
        before = self.mark
        self._use(self.releases.marking(mark))
        hatcheries = self.shares[:, :-1] * before / self.mark
        moved = np.column_stack([hatcheries, 1 - hatcheries.sum(axis=1)])
        self.shares = np.where(moved[:, -1:] > 0, moved, self.shares)
        return self

    def _use(self, releases: Releases) -> None:
        mark = np.where(releases.mark > 0, releases.mark, 1.0)
        self.mark = np.broadcast_to(mark, (_CHAINS, mark.shape[-1]))
        self.chances = releases.chances[..., self.seen, :]

    def run(self, steps: int) -> Floats:
        for _ in range(steps):
            self._give_origins()
            self._trade_with_wild()
            if self.mark.shape[1] > 1:
                self._trade_marks()
        return self.shares

    def _dirichlet(self, shape: Floats) -> Floats:
        gamma = np.maximum(self.rng.standard_gamma(shape), _TINY)
        return gamma / gamma.sum(axis=1, keepdims=True)

    def _give_origins(self) -> None:
        joint = self.chances * self.shares[:, None, :]
        odds = ratio(joint, joint.sum(axis=-1, keepdims=True), 0.0)
        fish = self.rng.multinomial(self.untraced.astype(int), odds).sum(axis=1)
        self.shares = self._dirichlet(self.shape + fish)

    def _trade_with_wild(self) -> None:
        """Step in the log odds against wild fish of one hatchery, or of all together."""
        rng, size = self.rng, self.mark.shape[1]
        chosen = rng.integers(-size // 2, size, (_CHAINS, 1))
        moving = np.ones(self.shares.shape, bool)
        moving[:, :-1] = (chosen == np.arange(size)) | (chosen < 0)
        width = 5 * np.exp(-rng.random(_CHAINS) * np.log(self.carcasses + 1) / 2)
        part = self.shares * moving
        scaled = part.copy()
        scaled[:, -1] *= np.exp(width * rng.standard_normal(_CHAINS))
        scaled *= (part.sum(axis=1) / scaled.sum(axis=1))[:, None]
        proposed = np.maximum(np.where(moving, scaled, self.shares), _TINY)
        self._accept(proposed, np.log(proposed / self.shares) @ self.shape)

    def _trade_marks(self) -> None:
        """Share two hatcheries' marked fish between them anew, as their prior and tags suggest."""
        rng, size, chain = self.rng, self.mark.shape[1], np.arange(_CHAINS)[:, None]
        first = rng.integers(size, size=_CHAINS)
        pair = np.column_stack([first, (first + rng.integers(1, size, _CHAINS)) % size])
        old, mark = self.shares[chain, pair], self.mark[chain, pair]
        new = self._dirichlet(self.shape[pair]) * (old * mark).sum(axis=1, keepdims=True) / mark
        wild = self.shares[:, -1] + (old - new).sum(axis=1)
        proposed = self.shares.copy()
        proposed[chain, pair], proposed[:, -1] = np.maximum(new, _TINY), np.maximum(wild, _TINY)
        gain = (self.shape[-1] - 1) * np.log(proposed[:, -1] / self.shares[:, -1])
        self._accept(proposed, np.where(wild > 0, gain, -np.inf))

    def _accept(self, proposed: Floats, gain: Floats) -> None:
        new, old = (
            np.log(np.einsum("...ki,...i->...k", self.chances, item)) @ self.untraced
            for item in (proposed, self.shares)
        )
        accepted = gain + new - old > -self.rng.standard_exponential(_CHAINS)
        self.shares = np.where(accepted[:, None], proposed, self.shares)
