"""Tagged releases, and their recoveries with the agencies' expansions."""

from fishtally.surveys.survival.survey import SurvivalSurvey

__all__ = ["SurvivalSurvey"]
