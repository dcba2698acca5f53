"""A dam with every stage, simulated fish by fish and with none of the package's own code."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import fishtally as ft

WEEKS = np.arange(16)
TOTAL = "(all)"
WATCHED = 5 / 6
STOCKS = np.array(list("ABCDE"), dtype=object)

# The last three columns say how common a kind is in mid-season, and how fast that changes.
KINDS = pd.DataFrame(
    [
        ("Unassigned", "no", "A", "lower", 0.0, 0.05, 0.02),
        ("Unassigned", "no", "B", "upper", 0.0, 0.10, -0.08),
        ("Unassigned", "no", "C", "upper", 0.0, 0.06, 0.0),
        ("Unassigned", "no", "D", "upper", 0.0, 0.03, 0.12),
        ("Unassigned", "no", "E", "upper", 0.0, 0.012, -0.05),
        ("R1", "no", "D", "upper", 0.6, 0.04, 0.10),
        ("R2", "no", "B", "upper", 0.85, 0.03, 0.0),
        ("R3", "no", "A", "lower", 0.9, 0.01, 0.0),
        ("R1", "yes", "D", "upper", 0.6, 0.15, 0.10),
        ("R3", "yes", "A", "lower", 0.9, 0.12, 0.0),
        ("R4", "yes", "C", "upper", 1.0, 0.40, -0.03),
    ],
    columns=["release_group", "marked", "stock", "fallback_group", "tag_rate", "share", "slope"],
)
SHARES = softmax(np.log(KINDS["share"].to_numpy()) + np.outer(WEEKS - 8, KINDS["slope"]), axis=1)
NIGHT = expit(-3 + 0.1 * (WEEKS - 8))
FALLBACK = {"lower": expit(-1.8 + 0.1 * (WEEKS - 8)), "upper": expit(-3.2 + 0.15 * (WEEKS - 8))}


@dataclass(frozen=True)
class Dam:
    """A run whose make-up and rates drift from week to week, within its strata and periods too.

    Attributes
    ----------
    ascents : int
        Over the season.
    trap_rate, tagged : float
        The shares of ascents that are trapped, and that carry a PIT tag.
    stock_draws : int
        Posterior draws of the stocks, from genotypes that assign about three fish in four rightly.
    """

    ascents: int = 30_000
    trap_rate: float = 0.1
    tagged: float = 0.04
    stock_draws: int = 100

    @property
    def weekly(self):
        """The ascents."""
        return np.round(self.ascents * softmax(-(((WEEKS - 7) / 6) ** 2))).astype(int)

    def simulate(self, rng):
        """Draw one survey."""
        return ft.EscapementSurvey(**self.tables(rng))

    def tables(self, rng):
        """Draw the arguments of one survey."""
        weekly = self.weekly
        count = rng.binomial(rng.binomial(weekly, 1 - NIGHT), WATCHED)
        passed = rng.binomial(weekly, self.tagged)
        night = {"night": rng.binomial(passed, NIGHT), "passed": passed, "period": (WEEKS + 1) // 6}
        lower = rng.binomial(passed, SHARES @ (KINDS["fallback_group"] == "lower"))
        fallback = [
            pd.DataFrame(
                {"stratum": WEEKS, "fallback_group": group, "passed": tags, "period": WEEKS // span}
            ).assign(reascended=rng.binomial(tags, FALLBACK[group]))
            for group, tags, span in (("lower", lower, 8), ("upper", passed - lower, 4))
        ]
        fish, draws = self._trap(rng)
        wild = KINDS["tag_rate"] == 0
        return {
            "counts": pd.DataFrame({"stratum": WEEKS, "count": count, "collapse": WEEKS // 4}),
            "fish": fish,
            "watched": WATCHED,
            "night": pd.DataFrame({"stratum": WEEKS, **night}),
            "fallback": pd.concat(fallback, ignore_index=True),
            "fallback_groups": [
                KINDS.loc[wild, ["stock", "fallback_group"]],
                KINDS.loc[~wild, ["release_group", "fallback_group"]],
            ],
            "tag_rates": KINDS.loc[~wild, ["release_group", "tag_rate"]],
            "stock_draws": draws,
        }

    def _trap(self, rng):
        trapped = rng.multinomial(rng.binomial(self.weekly, self.trap_rate), SHARES)
        week, kind = np.divmod(np.repeat(np.arange(trapped.size), trapped.ravel()), len(KINDS))
        true = KINDS.iloc[kind].reset_index(drop=True)
        marked = (true["marked"] == "yes").to_numpy()
        genotyped = rng.random(len(true)) < np.where(marked, 0.3, 0.97)
        assigned = genotyped & (rng.random(len(true)) < true["tag_rate"].to_numpy())
        draws = np.full((len(true), self.stock_draws), None, dtype=object)
        for rows in (genotyped & ~marked & assigned, genotyped & ~marked & ~assigned):
            draws[rows] = self._mixture(rng, true["stock"].to_numpy(object)[rows])
        fish = pd.DataFrame(
            {
                "id": np.arange(len(true)),
                "stratum": week,
                "origin": np.where(marked, "hatchery", "wild"),
                "marked": true["marked"],
                "release_group": true["release_group"].where(assigned, "Unassigned"),
                "stock": draws[:, 0],
            }
        )
        fish["release_group"] = fish["release_group"].where(genotyped)
        draws = pd.DataFrame(draws).rename(columns=lambda k: f"draw_{k + 1}").assign(id=fish["id"])
        return fish, draws[genotyped & ~marked]

    def _mixture(self, rng, stock):
        """Run the Gibbs sampler of a genetic mixture analysis."""
        signal = 2.0 * (stock[:, None] == STOCKS) + rng.normal(size=(len(stock), len(STOCKS)))
        likelihood, fish, draws = np.exp(2.0 * signal), np.ones(len(STOCKS)), []
        for _ in range(20 + 2 * self.stock_draws):
            chance = (likelihood * rng.dirichlet(fish + 0.2)).cumsum(axis=1)
            draws.append((chance < rng.random((len(stock), 1)) * chance[:, -1:]).sum(axis=1))
            fish = np.bincount(draws[-1], minlength=len(STOCKS))
        return STOCKS[np.transpose(draws[20::2])]

    def truth(self, by):
        """Give the wild fish by stock with their total, or the hatchery fish by release group."""
        stay = 1 - np.transpose([FALLBACK[group] for group in KINDS["fallback_group"]])
        kinds = KINDS.assign(truth=self.weekly @ (SHARES * stay))
        wild = kinds[kinds["tag_rate"] == 0]
        if list(by) == ["release_group"]:
            return kinds.drop(wild.index).groupby("release_group", as_index=False)["truth"].sum()
        total = pd.DataFrame({"stock": [TOTAL], "truth": wild["truth"].sum()})
        return pd.concat([total, wild[["stock", "truth"]]], ignore_index=True)
