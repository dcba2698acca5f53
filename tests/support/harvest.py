"""Small harvest surveys."""

import numpy as np
import pandas as pd

import fishtally as ft


def harvest_survey(recovered, strata=None, cohorts=None):
    """Make a survey from a strata-by-cohorts table of tags, and any columns to change."""
    recovered = np.atleast_2d(recovered)
    rows, columns = (
        [f"{p}{k:03}" for k in range(n)] for p, n in zip("sc", recovered.shape, strict=True)
    )
    cells = pd.DataFrame(
        recovered, pd.Index(rows, name="stratum"), pd.Index(columns, name="cohort")
    )
    return ft.HarvestSurvey(
        strata=pd.DataFrame({"stratum": rows, "catch": 20_000, "sampled": 5000} | (strata or {})),
        cohorts=pd.DataFrame({"cohort": columns, "tagged_fraction": 0.2} | (cohorts or {})),
        recoveries=cells.stack().rename("recovered").reset_index(),
    )
