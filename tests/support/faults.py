"""Estimators with wrong standard errors, for the checks to catch."""

from dataclasses import dataclass, replace

import fishtally as ft
from fishtally.validation.populations import checks


@dataclass(frozen=True)
class WrongErrors:
    """A distribution whose standard errors are off by a factor."""

    right: object
    factor: float

    @property
    def cv(self):
        """The CVs between codes, which survival's default limits ask for."""
        return self.right.cv

    def tally(self, grouping):
        """Scale the right variance."""
        tally = self.right.tally(grouping)
        return replace(tally, variance=tally.variance * self.factor**2)


def with_wrong_errors(survey, by, factor, **options):
    """Put on trial the design's own estimator, with its standard errors scaled."""
    method = checks(survey).reference

    def wrong(data):
        result = ft.estimate(data, method)
        return replace(result, distribution=WrongErrors(result.distribution, factor))

    return ft.validation.agreement(survey, by, estimator=wrong, **options)


def caught(survey, by, factor, **options):
    """Say for each group of 100 tags or fish whether its wrong standard error differs."""
    table = with_wrong_errors(survey, by, factor, **options).table
    return (table["verdict"][(table["n"] >= 100) & (table["se"] > 0)] == "differs").tolist()
