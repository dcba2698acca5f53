"""Fish measured for length, some of them aged (Robotham et al. 2008)."""

from fishtally.surveys.age.survey import AgeSurvey

__all__ = ["AgeSurvey"]
