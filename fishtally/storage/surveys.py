"""A survey as netCDF groups: one for each of its tables, with its settings as attributes."""

from dataclasses import MISSING, fields
from typing import Any

import pandas as pd
import xarray as xr

from fishtally.storage.frames import to_dataset, to_frame
from fishtally.storage.groups import Groups, described, description, notes_group, notes_of
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.surveys.escapement.assignments import Assignments
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.recovery import RecoverySurvey
from fishtally.surveys.survey import Survey
from fishtally.surveys.survival import SurvivalSurvey

_KINDS = (
    AgeSurvey,
    EscapementSurvey,
    HarvestSurvey,
    HatcherySurvey,
    RecoverySurvey,
    SurvivalSurvey,
)


def survey_groups(survey: Survey) -> Groups:
    """Lay a survey out."""
    groups, settings = {"notes": notes_group(survey.notes)}, {}
    for name in (item.name for item in fields(survey) if item.name != "notes"):
        value = getattr(survey, name)
        if isinstance(value, pd.DataFrame):
            groups[name] = to_dataset(value)
        elif isinstance(value, Assignments):
            codes = {"fish": ("row", value.fish), "level": (("row", "draw"), value.level)}
            groups[name] = xr.Dataset(codes, attrs={"trait": value.trait, "id": value.identifier})
        else:
            settings[name] = value
    return {"": described(**settings), **groups}


def survey_of(design: str, groups: Groups) -> Survey:
    """Undo `survey_groups`. A field that came after the file was written has its default."""
    kind = next(kind for kind in _KINDS if kind.design == design)
    values = {item.name: item.default for item in fields(kind) if item.default is not MISSING}
    values |= description(groups[""]) | {"notes": notes_of(groups["notes"])}
    values |= {name: _table(group) for name, group in groups.items() if name not in ("", "notes")}
    return kind._unchecked(values)


def _table(group: xr.Dataset) -> Any:
    if "trait" not in group.attrs:
        return to_frame(group)
    return Assignments(
        trait=group.attrs["trait"],
        identifier=group.attrs["id"],
        fish=group["fish"].to_numpy(),
        level=group["level"].to_numpy(),
    )
