"""Whether a fit by Markov chains can be trusted, in plain words."""

from dataclasses import dataclass

from fishtally._notes import Note

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_OTHER_R_HAT = 1.05  # Among thousands of effects, some pass 1.01 by chance.
MAX_DIVERGENT = 0.0025  # As a share of the draws.


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """The convergence checks of one fit (Vehtari et al. 2021).

    Attributes
    ----------
    r_hat, ess, tail_ess : float
        The largest rank-normalised R-hat, and the smallest effective sample sizes in the bulk and
        in the tails, over the hyperparameters and the reported quantities.
    other_r_hat : float
        The largest R-hat of any other parameter.
    divergences, draws : int
        Counts over all chains, after tuning.
    """

    r_hat: float
    ess: float
    divergences: int
    draws: int
    tail_ess: float | None = None  # A file of format 1 has neither.
    other_r_hat: float | None = None

    @property
    def least_ess(self) -> float:
        """The smaller of the two effective sample sizes."""
        return self.ess if self.tail_ess is None else min(self.ess, self.tail_ess)

    @property
    def diverged(self) -> bool:
        """Whether too many draws diverged."""
        return self.divergences > MAX_DIVERGENT * self.draws

    @property
    def problems(self) -> list[Note]:
        """What failed, and what to do about it."""
        rules = [(self.r_hat, MAX_R_HAT), (self.other_r_hat or 1.0, MAX_OTHER_R_HAT)]
        problems = [
            f"The chains disagree (R-hat {r_hat:.3f}; it should be at most {most}). "
            "Do not report this fit. Ask for more draws; if that fails, use another method."
            for r_hat, most in rules
            if not r_hat <= most
        ][:1]
        if not self.least_ess >= MIN_ESS:
            problems.append(
                f"The draws are worth only {self.least_ess:.0f} independent ones ({MIN_ESS} are "
                "needed), so the intervals are unsteady. Ask for more draws."
            )
        if self.diverged:
            problems.append(
                f"{self.divergences:,} of {self.draws:,} draws diverged, so part of the posterior "
                "may be missed. Raise target_accept, narrow the priors, or use method posterior."
            )
        return [Note.warning("not-converged", text) for text in problems]

    @property
    def passed(self) -> bool:
        """Whether every check held."""
        return not self.problems

    def __str__(self) -> str:
        return (
            f"The sampler {'converged' if self.passed else 'did not converge'}: R-hat at most "
            f"{self.r_hat:.3f}, effective sample size at least {self.least_ess:,.0f}, "
            f"{self.divergences:,} of {self.draws:,} draws diverged."
        )
