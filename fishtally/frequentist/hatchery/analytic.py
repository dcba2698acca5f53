"""The maximum likelihood estimate of hatchery-origin spawners."""

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally.errors import InputError
from fishtally.estimands.hatchery.estimate import hatchery_estimate, in_sample, obstacles
from fishtally.estimands.hatchery.layout import Shares
from fishtally.frequentist.hatchery import likelihood
from fishtally.frequentist.hatchery.input_errors import InputErrors
from fishtally.frequentist.hatchery.profile import Maxima, Maximum
from fishtally.results.estimate import NORMAL, Estimate
from fishtally.surveys.hatchery import HatcherySurvey


def closed_form(
    survey: HatcherySurvey, *, observed_information: bool = False, numbers: bool = False
) -> Estimate:
    """Estimate each hatchery's share by maximum likelihood (Hinrichsen 2022, equations 2 to 20).

    Shares are held at or above 0, and their total at or below 1. Standard errors come from the
    expected information at the estimate. A row has none if it is 0, or if all its samples have a
    total of 1. A row that meets such a bound gets a profile likelihood interval, which
    ``summary(interval="profile")`` gives for every row. The errors of estimated mark fractions
    and spawners are added by the delta method.

    Parameters
    ----------
    survey : HatcherySurvey
    observed_information : bool
        Use the likelihood's own curvature instead, which is what a posterior's width follows.
    numbers : bool
        Give numbers of hatchery and wild spawners, from each sample's ``spawners``.

    Returns
    -------
    Estimate
        ``tables["status"]`` gives each sample's ``status``: ``ok``, ``total_only``, ``some_zero``,
        ``all_zero``, ``total_at_one``, ``no_carcasses`` or ``not_estimable``.

    Raises
    ------
    InputError
        If no sample's total can be estimated. If only some cannot, their rows are blank.
    """
    layout = Shares.of(survey, numbers)
    found, notes = fitted_shares(survey)
    fits = []
    for (_, s), shares in zip(survey.parts, found, strict=True):
        terms, counts = likelihood.terms(s.releases), likelihood.term_counts(s)[0]
        covariance = (
            likelihood.observed_covariance(terms, counts, shares)
            if observed_information or not s.carcasses
            else likelihood.covariance(s.releases, shares[None, :-1], s.carcasses, *s.tested)[0]
        )
        fits.append(Maximum(terms=terms, counts=counts, shares=shares, covariance=covariance))
    return hatchery_estimate(
        survey,
        layout,
        method="closed-form",
        distribution=Maxima(fits=tuple(fits), errors=InputErrors.of(survey, layout, found)),
        options={"observed_information": observed_information},
        intervals=(*NORMAL, "profile"),
        tables={"status": status_table(survey, found)},
        notes=notes,
    )


def fitted_shares(survey: HatcherySurvey) -> tuple[list[Floats], list[Note]]:
    """Give each sample's shares, wild last, and the reasons why any are missing."""
    reasons = obstacles(survey, "The total cannot be estimated")
    found = [
        likelihood.maximum(s)[0] if s.carcasses else np.full(len(s.tags) + 1, np.nan)
        for _, s in survey.parts
    ]
    for place, ((_, s), shares) in enumerate(zip(survey.parts, found, strict=True)):
        if np.isnan(shares).any() and s.carcasses and s.releases.estimable(*s.tested):
            text = (
                f"{in_sample(survey, place)}The likelihood's maximum was not found. Check the "
                "counts against the marked and tagged fractions."
            )
            reasons.append(Note.warning("no-maximum", text))
    if all(np.isnan(shares).any() for shares in found):
        raise InputError(
            f"{' '.join(reasons)} Method posterior gives an answer, but it rests on the prior."
        )
    return found, reasons


def status_table(survey: HatcherySurvey, found: list[Floats]) -> pd.DataFrame:
    """Say for each sample whether its maximum lies on a boundary."""
    statuses = []
    for (_, sample), shares in zip(survey.parts, found, strict=True):
        cases = {
            "no_carcasses": not sample.carcasses,
            "not_estimable": np.isnan(shares).any(),
            "all_zero": not shares[:-1].any(),
            "total_at_one": shares[-1] == 0,
            "total_only": sample.releases.pool(*sample.tested).any(),
            "some_zero": not shares.all(),
        }
        statuses.append(next((name for name, holds in cases.items() if holds), "ok"))
    return pd.DataFrame({"sample": survey.samples["sample"], "status": statuses})
