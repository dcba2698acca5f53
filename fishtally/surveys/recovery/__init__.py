"""Tags recovered from several releases in several catches (Cormack and Skalski 1992)."""

from fishtally.surveys.recovery.survey import RecoverySurvey

__all__ = ["RecoverySurvey"]
