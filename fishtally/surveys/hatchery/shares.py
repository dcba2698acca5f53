"""A survey's rows of hatcheries as a table of samples by hatcheries, and true shares for them."""

from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, sum_by
from fishtally.errors import InputError
from fishtally.surveys.alignment import aligned
from fishtally.surveys.hatchery.survey import HatcherySurvey


def checked(survey: HatcherySurvey, proportion: Any) -> Floats:
    """Put true shares in the survey's order, and refuse those that do not fit it."""
    table = len(survey.samples), len(hatchery_names(survey))
    if isinstance(proportion, np.ndarray | list) and np.shape(proportion) == table:
        proportion = np.asarray(proportion)[cells(survey)]
    shares = aligned("proportion", proportion, [row_labels(survey)], most=1)
    if sum_by(shares, survey.cell_sample, len(survey.samples)).max() > 1 + 1e-9:
        raise InputError("Give proportions that add up to at most 1 in each sample.")
    return shares


def hatchery_names(survey: HatcherySurvey) -> list[str]:
    """Name the columns of a table of samples by hatcheries."""
    names = pd.unique(survey.release_names).tolist()
    remedy = "Give a hatchery the same name in every sample, or use method posterior."
    size = len(survey.samples) * (len(names) + 1)
    limits.check_size(size, limits.ROWS, "Samples times hatcheries", remedy)
    return names


def cells(survey: HatcherySurvey) -> tuple[Ints, Ints]:
    """Find each row of the hatcheries in that table."""
    return survey.cell_sample, pd.factorize(survey.release_names)[0]


def row_labels(survey: HatcherySurvey) -> pd.DataFrame:
    """Give the labels that a user's table may go by."""
    return survey.hatcheries[[*survey.hatchery_labels, "sample"]]
