"""The counts behind each survival."""

import numpy as np
import pandas as pd

from fishtally._arrays import sum_by
from fishtally.estimands.survival.layout import Returns
from fishtally.results.cells import By, resolve
from fishtally.surveys.survival import SurvivalSurvey


def totals(survey: SurvivalSurvey, by: By = "brood_year") -> pd.DataFrame:
    """Tabulate the releases and recoveries behind the rows of ``summary(by)``.

    Returns
    -------
    DataFrame
        The `by` columns; ``codes, tagged_released, total_released``; the tags ``observed``, and
        those ``observed_without_estimate``; the tagged fish that they stand for, ``expanded``,
        split into ``expanded_fisheries`` and ``expanded_escapement`` where there is a
        ``fishery_type``; and ``expanded_all_production``, which includes the untagged fish.
    """
    grouping = Returns(survey=survey).group(resolve(by or [], survey.labels))
    tags, released = survey.recoveries, survey.releases["released"].to_numpy(float)
    fish = survey.recovered * survey.expansion
    of_codes = {
        "codes": np.ones(len(released)),
        "tagged_released": survey.tagged,
        "total_released": released,
    }
    of_cells = {
        "observed": survey.recovered,
        "observed_without_estimate": survey.recovered * (tags["expansion"] == 0).to_numpy(),
        "expanded": fish,
    }
    if "fishery_type" in tags:
        escaped = (tags["fishery_type"] == "escapement").to_numpy()
        of_cells |= {"expanded_fisheries": fish * ~escaped, "expanded_escapement": fish * escaped}
    of_cells["expanded_all_production"] = fish * (released / survey.tagged)[survey.cell_code]
    sets = len(grouping.place)
    return grouping.keys.assign(
        **{k: sum_by(x, grouping.code_set, sets)[grouping.row_set] for k, x in of_codes.items()},
        **{name: grouping.add(values) for name, values in of_cells.items()},
    )
