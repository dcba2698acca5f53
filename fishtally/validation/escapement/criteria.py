"""What `agreement` compares for an escapement survey."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from fishtally.estimands.escapement.choices import run_of
from fishtally.estimands.escapement.means import MeasuredRun
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.validation.parts import Checks


def checks(survey: EscapementSurvey, origin: str | None = None) -> Checks:
    """Say what `agreement` compares."""
    plan = _of_fish(survey)
    if not survey.mean:
        return plan
    note = (
        "The standard error of a mean is too low where a few fish carry most of the weight, which "
        "its default limits allow for. With k effective fish, a group gets 1.5/k more tolerance."
    )
    layout = MeasuredRun(run_of(survey, origin), False)
    return replace(
        plan, exact=(), extra_tolerance=partial(_for_few_fish, layout), notes=(*plan.notes, note)
    )


def _for_few_fish(layout: MeasuredRun, by: Sequence[str], _z: float) -> dict[str, pd.DataFrame]:
    grouping = layout.group(by)
    fish = np.maximum(np.asarray(layout.pseudo_count(None, grouping).measured), 1)
    extra = grouping.keys.assign(shift=0.0, se=1.5 / fish)
    return dict.fromkeys(("posterior", "bootstrap", "simulation"), extra)


def _of_fish(survey: EscapementSurvey) -> Checks:
    if survey.weeks is not None:
        note = (
            "A simulated survey has its stocks known, so the spread of the stock draws is borne "
            "out by the other checks alone."
        )
        return Checks(notes=(note,) * (survey.stock_draws is not None))
    replaced = {"finite_population": False}
    forms = {"bootstrap": replaced, "simulation": replaced}
    notes = [
        "The bootstrap and the simulation sample with replacement, so they are held against the "
        "variance without its finite-population corrections."
    ]
    known = survey.fish[survey.traits].notna().to_numpy()[survey.fish["fish"] > 0]
    if survey.confusion is None and (known.all(axis=1) | ~known.any(axis=1)).all():
        return Checks(forms=forms, exact=("simulation",), notes=tuple(notes))
    notes.append(
        "The posterior is shown without a verdict. It learns from fish that lack some traits, and "
        "treats misassigned fish in its own way, so it need not match the closed form."
    )
    return Checks(judges=("bootstrap",), shown=("posterior",), forms=forms, notes=tuple(notes))
