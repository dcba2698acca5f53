"""Simulated carcass surveys, for the checks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.errors import InputError
from fishtally.frequentist.hatchery.estimating import fitted_shares
from fishtally.frequentist.hatchery.likelihood import covariance
from fishtally.frequentist.hatchery.planning import as_plan, plan
from fishtally.frequentist.hatchery.sampling import draw_samples
from fishtally.hierarchical.hatchery import Priors, model, reference_model
from fishtally.hierarchical.hatchery.generative import checked
from fishtally.hierarchical.hatchery.reference import prior_fish
from fishtally.readers.tables import Input
from fishtally.results.hatchery import Shares
from fishtally.surveys.hatchery import HatcheryPlan, HatcherySurvey
from fishtally.validation.populations import Checks, PriorCase

__all__ = ["HatcheryPopulation"]


@dataclass(frozen=True)
class HatcheryPopulation:
    """Known shares of hatchery-origin spawners, sampled as a given survey was.

    Parameters
    ----------
    survey : HatcherySurvey
        Gives the sample sizes and the marked and tagged fractions.
    proportion : array
        The true share for each row of ``survey.hatcheries``.
    """

    survey: HatcherySurvey
    proportion: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "proportion", checked(self.survey, self.proportion))

    @classmethod
    def planned(
        cls,
        hatcheries: HatcheryPlan | Input,
        *,
        carcasses: int,
        genotyped: int,
        genotyped_marked: int | None = None,
        totals: Sequence[float] | Floats | None = None,
    ) -> "HatcheryPopulation":
        """Make the population of a plan, whose arguments are those of ``plan``.

        With `totals` there is one sample for each, in which the plan's shares are scaled to it.
        The genotyping is then split for their mean.
        """
        assumed = as_plan(hatcheries)
        table = assumed.hatcheries.assign(assigned_marked=0.0, assigned_unmarked=0.0)
        shares = table.set_index("hatchery")["proportion"]
        scale = np.ones(1) if totals is None else np.asarray(totals, dtype=float) / shares.sum()
        typical = assumed.hatcheries.assign(proportion=shares.to_numpy() * scale.mean())
        split = plan(
            typical, carcasses=carcasses, genotyped=genotyped, genotyped_marked=genotyped_marked
        )
        n1 = round(split.genotyped_marked)
        samples = pd.DataFrame({"sample": [str(k + 1) for k in range(len(scale))]})
        empty = HatcherySurvey(
            samples=samples.assign(
                carcasses=carcasses, marked=0, genotyped_marked=0, genotyped_unmarked=0
            ),
            hatcheries=samples.merge(table.drop(columns="proportion"), how="cross"),
        )
        # These counts only carry the quotas. No class is full unless every carcass is genotyped.
        counts = empty.samples.assign(
            marked=n1 + (carcasses - genotyped) / 2,
            genotyped_marked=float(n1),
            genotyped_unmarked=float(genotyped - n1),
        )
        true = shares[empty.hatcheries["hatchery"]].to_numpy() * scale[empty.cell_sample]
        return cls(empty._with(samples=counts), true)

    def simulate(self, rng: np.random.Generator) -> HatcherySurvey:
        """Sample the carcasses again, and genotype as many as before where there are enough."""
        survey = self.survey
        drawn = [
            draw_samples(rng, s.releases, self.proportion[rows], s.carcasses, s.quotas, 1)
            for rows, s in survey.parts
        ]
        marked, n1, n2, y, z = (
            np.concatenate([getattr(item, name).ravel() for item in drawn]).astype(float)
            for name in ("marked", "n1", "n2", "y", "z")
        )
        return survey._with(
            samples=survey.samples.assign(
                marked=marked, genotyped_marked=n1, genotyped_unmarked=n2
            ),
            hatcheries=survey.hatcheries.assign(assigned_marked=y, assigned_unmarked=z),
        )

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the true share of each group."""
        layout = Shares.of(self.survey)
        grouping = layout.group(by)
        fish = grouping.add(self.proportion * layout.carcasses[layout.sample])
        return grouping.keys.assign(truth=fish / grouping.divisor)


def population(survey: HatcherySurvey) -> HatcheryPopulation:
    """Take the maximum likelihood shares for the true ones."""
    found, reasons = fitted_shares(survey)
    if reasons:
        raise InputError(f"{' '.join(reasons)} Leave such samples out to simulate the others.")
    return HatcheryPopulation(survey, np.concatenate([shares[:-1] for shares in found]))


def checks(survey: HatcherySurvey) -> Checks:
    """Say what `agreement` compares, and allow more where the boundary bends the estimates."""
    for (_, s), shares in zip(survey.parts, fitted_shares(survey)[0], strict=True):
        if np.isnan(shares).any():
            continue
        inside = np.maximum(shares[None, :-1], 0.5 / s.carcasses)
        spread = covariance(
            s.releases, inside / max(inside.sum() + 1e-3, 1), s.carcasses, s.n1, s.n2
        )[0]
        se, own = np.sqrt(spread.sum()), np.sqrt(np.diag(spread))
        # A share near 0 matters only if its error is a real part of the total's.
        if shares[-1] < 2.5 * se or ((shares[:-1] < 2 * own) & (own > 0.7 * se)).any():
            note = (
                "A share is near 0 or a total near 1, where the large-sample standard error is "
                "only rough. The posterior is shown but not judged, and the tolerance is wider."
            )
            return Checks(
                judges=("bootstrap",), shown=("posterior",), allowance=0.25, notes=(note,)
            )
    note = (
        "A posterior's width follows the observed information, so it is held against that form of "
        "the standard error. The other checks follow the paper's expected information."
    )
    return Checks(forms={"posterior": {"observed_information": True}}, notes=(note,))


def _small_survey(rng: np.random.Generator, shares: Floats) -> HatcherySurvey:
    """Sample two hatcheries, with one row of `shares` for each sample."""
    table = {
        "hatchery": ["A", "B"],
        "proportion": 0.2,
        "mark_fraction": [0.5, 0.9],
        "pbt_fraction": 0.8,
    }
    planned = HatcheryPopulation.planned(
        pd.DataFrame(table),
        carcasses=40,
        genotyped=20,
        genotyped_marked=5,
        totals=[0.4] * len(shares),
    )
    return HatcheryPopulation(planned.survey, shares.ravel()).simulate(rng)


def _reference_case(rng: np.random.Generator) -> PriorCase:
    weight = rng.gamma(prior_fish(2), size=(1, 3))
    survey = _small_survey(rng, weight[:, :-1] / weight.sum())
    return PriorCase(reference_model(survey), {"proportion": weight / weight.sum()})


def _pooled_case(rng: np.random.Generator) -> PriorCase:
    priors = Priors()
    intercept = rng.normal(priors.intercept_mean, priors.intercept_sd, ())
    sample_sd, mix_sd = np.abs(rng.normal(0, [priors.sample_sd, priors.mix_sd]))
    effect = rng.normal(0, priors.hatchery_sd, 2)
    log_odds, log_weight = rng.normal(intercept, sample_sd, 5), rng.normal(effect, mix_sd, (5, 2))
    weight = np.exp(log_weight)
    shares = weight / (weight.sum(axis=1) * (1 + np.exp(-log_odds)))[:, None]
    truth = {"intercept": intercept, "sample_sd": sample_sd, "mix_sd": mix_sd}
    truth |= {"hatchery_effect": effect, "log_odds": log_odds, "log_weight": log_weight}
    return PriorCase(model(_small_survey(rng, shares), priors), truth)


PRIOR_CASES = {"posterior": _reference_case, "hierarchical": _pooled_case}
