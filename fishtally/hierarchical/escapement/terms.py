"""Everything about a survey that its hierarchical model is built from."""

from dataclasses import dataclass
from typing import Any

from fishtally.estimands.escapement.choices import main_traits, run_of
from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.stages import StagedRun
from fishtally.hierarchical.covariates import Covariates
from fishtally.hierarchical.escapement.effects import Structure, build
from fishtally.hierarchical.escapement.interactions import Interactions
from fishtally.hierarchical.escapement.patterns import Sample, coordinates, samples
from fishtally.hierarchical.escapement.prediction import check_cells
from fishtally.results.cells import By
from fishtally.surveys.escapement import EscapementSurvey


@dataclass(frozen=True)
class Terms:
    """A run, the traits that are modelled, their effects, and what was observed of them."""

    run: Run
    traits: tuple[str, ...]
    structure: Structure
    interactions: Interactions
    samples: list[Sample]
    covariates: Covariates

    @classmethod
    def of(
        cls,
        survey: EscapementSurvey,
        origin: str | None,
        traits: By,
        covariates: By,
        parentage: str = "accounting",
        draws: int = 2,
    ) -> "Terms":
        """Settle a model's options, unless there is no room for so many `draws` of it."""
        run = run_of(survey, origin, parentage)
        chosen = tuple(name for name in main_traits(run, traits) if name not in run.reserved)
        if isinstance(run, StagedRun) and run.reserved and run.chosen != run.wild:
            chosen = ()  # Prior fish would need parents, so hatchery fish's traits are not pooled.
        check_cells(run, chosen, draws)
        columns = Covariates.of(covariates, counts=survey.counts)
        pairs = Interactions.of(run, chosen)
        return cls(run, chosen, build(run, chosen, pairs), pairs, samples(run, chosen), columns)

    @property
    def coords(self) -> dict[str, Any]:
        """The model's dimensions."""
        return coordinates(self.run, self.traits, self.samples) | {
            "part": ["origin", "traits"],
            "level": self.structure.levels,
            "pair": self.structure.pairs,
            "pair_level": self.interactions.levels,
            "wave": range(self.structure.basis.shape[1]),
            "contrast": range(len(self.structure.pair)),
        }
