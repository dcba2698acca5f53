"""Whether a NUTS fit can be trusted, in plain words."""

from dataclasses import dataclass

MAX_R_HAT = 1.05
MIN_ESS = 100
MAX_DIVERGENT = 0.0025  # As a share of the draws.


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """The convergence checks of one fit, each at its worst over all parameters.

    Attributes
    ----------
    r_hat : float
        The largest rank-normalised R-hat.
    ess : float
        The smallest bulk effective sample size.
    divergences, draws : int
        Counts over all chains, after tuning.
    """

    r_hat: float
    ess: float
    divergences: int
    draws: int

    @property
    def problems(self) -> list[str]:
        """What failed, and what to do about it."""
        problems = []
        if not self.r_hat <= MAX_R_HAT:
            problems.append(
                f"The chains disagree (R-hat {self.r_hat:.2f}; it should be at most {MAX_R_HAT}). "
                "Do not report this fit. Ask for more draws; if that fails, use method posterior."
            )
        if not self.ess >= MIN_ESS:
            problems.append(
                f"The draws are worth only {self.ess:.0f} independent ones ({MIN_ESS} are needed), "
                "so the intervals are unsteady. Ask for more draws."
            )
        if self.divergences > MAX_DIVERGENT * self.draws:
            problems.append(
                f"{self.divergences:,} of {self.draws:,} draws diverged, so part of the posterior "
                "may be missed. Raise target_accept, narrow the priors, or use method posterior."
            )
        return problems

    @property
    def passed(self) -> bool:
        """Whether every check held."""
        return not self.problems

    def __str__(self) -> str:
        return (
            f"The sampler {'converged' if self.passed else 'did not converge'}: R-hat at most "
            f"{self.r_hat:.3f}, effective sample size at least {self.ess:,.0f}, "
            f"{self.divergences:,} of {self.draws:,} draws diverged."
        )
