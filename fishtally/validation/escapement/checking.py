"""The population that a survey implies, what `agreement` compares, and the prior's own cases."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fishtally._arrays import ratio
from fishtally._random import error_factors
from fishtally.frequentist.escapement import bootstrap
from fishtally.hierarchical.escapement.likelihood import samples
from fishtally.hierarchical.escapement.pooled import Priors, pooled_model
from fishtally.hierarchical.escapement.prediction import Trends
from fishtally.hierarchical.escapement.structure import build
from fishtally.results.escapement.preparing import run_of
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.validation.populations import Checks, PriorCase


@dataclass(frozen=True)
class _LikeTheSample:
    """A run whose fish are like the trapped ones, down to which of their traits are recorded."""

    survey: EscapementSurvey
    origin: str | None
    nested: bool
    collapse: bool

    def simulate(self, rng: np.random.Generator) -> EscapementSurvey:
        """Trap as many fish again in each stratum, and estimate uncertain counts again."""
        counts, fish = self.survey.counts, self.survey.fish
        numbers, count = fish["fish"].to_numpy(float, copy=True), counts["count"].to_numpy()
        ends = np.searchsorted(fish["stratum"].array.codes, np.arange(1, len(counts)))
        trapped = np.zeros(len(counts))
        for stratum, rows in enumerate(np.split(numbers, ends)):
            trapped[stratum] = round(rows.sum())
            if trapped[stratum]:
                rows[:] = rng.multinomial(int(trapped[stratum]), rows / rows.sum())
        errors = error_factors(rng, counts["count_cv"].to_numpy(), 1, ratio(trapped, count, 0.0))
        return self.survey._with(
            counts=counts.assign(count=count * errors[0]), fish=fish.assign(fish=numbers)
        )

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the stratified estimate of each group."""
        choices = {"origin": self.origin, "nested": self.nested, "collapse": self.collapse}
        grouping, tally = bootstrap(self.survey, draws=2, seed=0, **choices)._tally(by)  # type: ignore[arg-type]
        return grouping.keys.assign(truth=tally.point)


def population(
    survey: EscapementSurvey,
    origin: str | None = None,
    nested: bool = False,
    collapse: bool = False,
) -> _LikeTheSample:
    """Take the trapped fish for the truth about each stratum."""
    return _LikeTheSample(survey, origin, nested, collapse)


def checks(survey: EscapementSurvey) -> Checks:
    """Say what `agreement` compares."""
    replaced = {"finite_population": False}
    forms = {"bootstrap": replaced, "simulation": replaced}
    notes = [
        "The bootstrap and the simulation sample with replacement, so they are held against the "
        "variance without its finite-population corrections."
    ]
    known = survey.fish[survey.traits].notna().to_numpy()[survey.fish["fish"] > 0]
    if survey.confusion is None and (known.all(axis=1) | ~known.any(axis=1)).all():
        return Checks(forms=forms, notes=tuple(notes))
    notes.append(
        "The posterior is shown without a verdict. It learns from fish that lack some traits, and "
        "treats misassigned fish in its own way, so it need not match the closed form."
    )
    return Checks(judges=("bootstrap",), shown=("posterior",), forms=forms, notes=tuple(notes))


def _prior_case(rng: np.random.Generator) -> PriorCase:
    """Simulate four strata of two origins, two ages and three stocks from narrow priors."""
    priors = Priors(
        level_sd=0.7,
        trend_sd=0.5,
        interaction_mean=-1.0,
        interaction_sd=0.5,
        concentration_mean=4.5,
        concentration_sd=0.7,
    )
    levels = {"stratum": "abcd", "origin": "HW", "age": "45", "stock": "xyz"}
    fish = pd.MultiIndex.from_product(map(list, levels.values()), names=levels).to_frame(
        index=False
    )
    counts = pd.DataFrame({"stratum": list("abcd"), "count": 1000})
    run = run_of(EscapementSurvey(counts=counts, fish=fish.assign(fish=10)))
    structure = build(run, ["age", "stock"])
    truth = {
        "main": rng.normal(0, priors.level_sd, len(structure.levels)),
        "log_trend_sd": rng.normal(priors.trend_mean, priors.trend_sd, len(structure.levels)),
        "log_interaction_sd": rng.normal(priors.interaction_mean, priors.interaction_sd, 1),
        "log_concentration": rng.normal(priors.concentration_mean, priors.concentration_sd, 2),
    }
    interaction = rng.normal(0, np.exp(truth["log_interaction_sd"])[structure.pair])
    trends = Trends(
        structure=structure,
        constant=(truth["main"] @ structure.member + interaction @ structure.contrasts)[None],
        trend=rng.normal(0, np.exp(truth["log_trend_sd"]), (1, *structure.trend_information.shape)),
        concentration=np.exp(truth["log_concentration"])[None],
    )
    drawn = []
    for part, pattern in samples(run, ["age", "stock"]):
        shares = [rng.dirichlet(trends.alpha(stratum, part)[0]) for stratum in range(4)]
        seen = rng.multinomial(pattern.counts.sum(axis=1).astype(int), shares)
        drawn.append((part, replace(pattern, counts=seen.astype(float))))
    return PriorCase(pooled_model(structure, drawn, priors), truth)


PRIOR_CASES = {"hierarchical": _prior_case}
