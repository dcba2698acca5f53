"""Carcass surveys for the share of hatchery-origin spawners, observed or planned."""

from fishtally.surveys.hatchery.plan import HatcheryPlan
from fishtally.surveys.hatchery.survey import HatcherySurvey

__all__ = ["HatcheryPlan", "HatcherySurvey"]
