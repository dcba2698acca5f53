"""Catch samples searched for coded-wire tags (Bernard and Clark 1996)."""

from fishtally.surveys.harvest.survey import HarvestSurvey

__all__ = ["HarvestSurvey"]
