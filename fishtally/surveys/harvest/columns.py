"""Read the columns of a harvest survey's tables."""

import numpy as np
import pandas as pd

from fishtally._notes import Note
from fishtally.errors import InputError, listing
from fishtally.surveys.checker import Checker
from fishtally.surveys.schema import Schema
from fishtally.surveys.tallies import read_tally

STRATA = Schema(
    "strata",
    ("stratum", "catch", "sampled"),
    ("catch_cv", "marked", "heads", "tags", "decoded", "detection"),
    key="stratum",
)
COHORTS = Schema(
    "cohorts",
    ("cohort", "tagged_fraction"),
    ("visible_fraction", "selective_fraction", "inspected", "expansion_cv", "released"),
    {"var_inverse_theta": "expansion_variance", "se_inverse_theta": "expansion_se"},
    key="cohort",
)
RECOVERIES = Schema(
    "recoveries", ("stratum", "cohort"), ("recovered", "detection", "recorded_clip")
)

DETECTION = {"visual": "visual", "v": "visual", "electronic": "electronic", "e": "electronic"}
_CLIPS = {"clipped": "clipped", "unclipped": "unclipped"}


def read_strata(check: Checker, cohorts: Checker) -> pd.DataFrame:
    """Read the catches and their samples. Counts of heads and tags are NaN where not given."""
    table = {"stratum": check.key("stratum"), "sampled": check.count("sampled")}
    table |= {name: check.count(name, np.nan) for name in ("marked", "heads", "tags", "decoded")}
    table["catch"] = check.count("catch", whole=False)
    table["catch_cv"] = check.cv("catch", table["catch"])
    for whole, part in (("catch", "sampled"), ("marked", "heads"), ("tags", "decoded")):
        check.refuse(table[part] > table[whole], part, f"is more than {whole!r}. Correct one.")
    for pair in (("marked", "heads"), ("tags", "decoded")):
        for given, absent in (pair, pair[::-1]):
            lone = ~np.isnan(table[given]) & np.isnan(table[absent])
            check.refuse(lone, given, f"needs {absent!r} beside it. Give both, or neither.")
    table["detection"] = check.choice("detection", DETECTION, "")
    if "visible_fraction" in cohorts:
        problem = "leaves open whether 'visible_fraction' applies. Enter visual or electronic."
        check.refuse(table["detection"] == "", "detection", problem)
    if "selective_fraction" in cohorts and "selective" not in check.frame:
        raise InputError(
            f"{check.source} does not say where 'selective_fraction' applies. Add a column "
            "'selective', with S for the strata that keep only clipped fish."
        )
    table["detection"][table["detection"] == ""] = "electronic"
    return pd.DataFrame({role: table[role] for role in STRATA.roles} | check.other_labels())


def read_cohorts(check: Checker) -> pd.DataFrame:
    """Read the tagged fractions and their errors."""
    tagged = check.fraction("tagged_fraction", zero=False)
    visible = check.fraction("visible_fraction", np.nan)
    inspected, cv = check.count("inspected", np.nan), check.cv("expansion", 1 / tagged.clip(1e-12))
    check.refuse(visible > tagged, "visible_fraction", "is above 'tagged_fraction'. Correct one.")
    problem = "is too few to have shown a tagged fish. Leave it blank if the fraction is known."
    check.refuse(inspected * tagged < 0.5, "inspected", problem)
    problem = "and 'inspected' both give the error of the fraction. Keep one of them."
    check.refuse((inspected > 0) & (cv > 0), "expansion_cv", problem)
    table = {
        "cohort": check.key("cohort"),
        "tagged_fraction": tagged,
        "visible_fraction": np.where(np.isnan(visible), tagged, visible),
        "inspected": inspected,
        "expansion_cv": cv,
        "released": check.count("released", np.nan, whole=False),
    }
    if "selective_fraction" in check:
        table["selective_fraction"] = check.fraction("selective_fraction", 0.0)
    return pd.DataFrame(table | check.other_labels())


def read_recoveries(check: Checker, strata: pd.DataFrame, cohorts: pd.DataFrame) -> pd.DataFrame:
    """Read the tags, with row numbers in place of the names of strata and cohorts."""
    stratum = check.lookup("stratum", strata["stratum"].tolist(), "strata")
    detection = check.choice("detection", DETECTION, "")
    table = {
        "stratum": stratum,
        "cohort": check.lookup("cohort", cohorts["cohort"].tolist(), "cohorts"),
        "recovered": read_tally(check, "recovered"),
        "detection": np.where(detection == "", strata["detection"].to_numpy()[stratum], detection),
    }
    if "recorded_clip" in check:
        table["recorded_clip"] = check.choice("recorded_clip", _CLIPS, "clipped")
    labels = check.other_labels()
    if labels and "recovered" not in check:
        text = (
            f"{check.source} has no column 'recovered', so each row is one tag, "
            f"and these columns are labels: {listing(labels)}."
        )
        check.notes.append(Note.caution("row-per-tag", text))
    return pd.DataFrame(table | labels)
