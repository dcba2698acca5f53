"""What every age method reports alike."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishtally._notes import Note
from fishtally.errors import listing
from fishtally.estimands.age.layout import Composition
from fishtally.estimands.age.sample_size import sample_size
from fishtally.results.age import precision
from fishtally.results.estimate import Estimate, estimate_from
from fishtally.surveys.age import AgeSurvey


def age_estimate(
    survey: AgeSurvey,
    layout: Composition,
    key: pd.DataFrame,
    *,
    notes: Sequence[str] = (),
    **fields: Any,
) -> Estimate:
    """Make an age `Estimate`, with the tables ``key``, ``precision`` and ``sample size``."""
    plus = survey.plus_age
    pooled: list[str] = []
    if plus is not None:
        pooled.append(
            Note.scope("plus-group", f"Age {plus} is a plus group: it holds all older fish too.")
        )
    ages = np.unique(layout.kinds["age"])
    if not survey.european and len(gaps := np.setdiff1d(np.arange(ages[0], ages[-1]), ages)):
        text = (
            f"No fish was aged {listing(gaps)}, so there is no row there. That does not show "
            "absence: the catch may hold as many as of an age that was seen once or twice."
        )
        pooled.append(Note.caution("unseen-ages", text))
    if survey.clusters is not None:
        key_counts = "and so are the aged fish" if survey.weighted_key else "but the key is not"
        per = " over its effort" * bool((survey.clusters["effort"] != 1).any())
        text = f"Lengths are raised to each cluster's catch{per}, {key_counts}."
        pooled.append(Note.routine("raised", text))
    if survey.ageing_error is not None:
        text = "These are true ages, corrected for the ageing error. n counts read ages."
        pooled.append(Note.scope("true-ages", text))
    estimate = estimate_from(
        survey,
        quantity="catch at age (fish)" if layout.numbers else "age composition (proportion)",
        layout=layout,
        default_by=(*survey.each, "age"),
        notes=[*pooled, *notes],
        **fields,
    )
    sizes = sample_size(survey, estimate)
    tables = {"key": key, "precision": precision(estimate), "sample size": sizes}
    tables |= estimate.tables
    complete = replace(estimate, tables=tables)
    if "_last" in vars(estimate):  # The default summary is already tallied.
        vars(complete)["_last"] = vars(estimate)["_last"]
    return complete
