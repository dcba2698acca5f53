"""Fish counted at a dam, and the trapped sample of them (Steinhorst et al. 2017)."""

from fishtally.surveys.escapement.survey import EscapementSurvey

__all__ = ["EscapementSurvey"]
