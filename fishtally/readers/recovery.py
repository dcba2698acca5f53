"""Read a recovery survey from its plain table, from RMIS files, or from a harvest survey."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._notes import ordered
from fishtally.errors import InputError, choose, did_you_mean, fold, listing
from fishtally.readers import harvest
from fishtally.readers.rmis.notes import SELECTIVE
from fishtally.readers.selection import Columns, Selection, Some, Where
from fishtally.readers.tables import Input, Tables, reader
from fishtally.surveys import labels
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.surveys.recovery import RecoverySurvey
from fishtally.surveys.recovery.survey import RECOVERIES
from fishtally.surveys.survey import left_out_rows

__all__ = ["read_recovery"]


@reader
def read_recovery(
    *inputs: Input | Iterable[Input] | HarvestSurvey,
    columns: Columns = None,
    where: Where = None,
    missing: Some = (),
    ignore: Some = (),
    drop_incomplete: bool = False,
    each: Some = (),
    codes: Sequence[str] | None = None,
    group: str | None = None,
    catch_factors: Sequence[str] | None = None,
    include_escapement: bool = False,
) -> RecoverySurvey:
    """Read the table of recoveries, or make one from RMIS files or a harvest survey.

    Parameters
    ----------
    *inputs : paths, DataFrames, or one HarvestSurvey
    columns : mapping, optional
        Your header for a role.
    where, missing, ignore, drop_incomplete, each : optional
        The rows and columns to use, as in ``where={"year": [2019, 2020]}``; see :doc:`/files`.
    codes : list of str, optional
        RMIS or harvest only: the tag codes to compare. By default all.
    group : str, optional
        RMIS or harvest only: the release label that makes the groups. By default ``group`` or
        ``hatchery``, and without either, the tag code.
    catch_factors : list of str, optional
        Plain table only: the factors whose combinations are the strata.
    include_escapement : bool
        RMIS only: also count the returns to hatcheries and spawning grounds.
    """
    given: Any = inputs
    selection = Selection.of(columns, where, missing, ignore, drop_incomplete, each)
    if len(inputs) == 1 and isinstance(inputs[0], HarvestSurvey):
        survey = inputs[0]
        if include_escapement or selection != Selection():
            raise InputError(
                "This survey is read already. Give the options for its files to read_harvest."
            )
    else:
        tables = Tables(given, [RECOVERIES, *harvest.PLAIN, *harvest.RMIS], selection)
        if tables.has(RECOVERIES) or sum(map(tables.has, harvest.PLAIN + harvest.RMIS)) < 2:
            if codes or group or include_escapement:
                raise InputError(
                    "Codes, a group label and escapement are chosen for RMIS files. In a "
                    "plain table, choose rows with --where, and pass --column group=HEADER."
                )
            table = tables.one(RECOVERIES)
            notes = tuple(tables.notes())
            plain = RecoverySurvey(recoveries=table, catch_factors=catch_factors, notes=notes)
            return tables.accounted(plain)
        survey = tables.accounted(
            harvest.from_tables(tables, include_escapement, failed_broods=True)
        )
    if catch_factors:
        raise InputError("RMIS files and harvest surveys have their own strata: name no factors.")
    made = _from_harvest(survey, codes, group)
    vars(made)["_each"] = survey._each
    return made


def _from_harvest(
    survey: HarvestSurvey, codes: Sequence[str] | None, group: str | None
) -> RecoverySurvey:
    """Count tags against the tagged fish released, with lambda phi as the sampling fraction."""
    chosen = _chosen(survey, codes)
    cohorts, strata = survey.cohorts.iloc[chosen], survey.strata
    if cohorts["released"].isna().any():
        raise InputError("Recovery rates need each cohort's size. Add a column 'released'.")
    limits.check_size(
        len(chosen) * len(strata), limits.CELLS, "Codes times strata", "Choose fewer tag codes."
    )
    tags = np.zeros((len(survey.cohorts), len(strata)))
    np.add.at(tags, (survey.cell_cohort, survey.cell_stratum), survey.recovered)
    visible = (cohorts["visible_fraction"] / cohorts["tagged_fraction"]).to_numpy()[:, None]
    fraction = np.where(strata["detection"] == "visual", visible, 1.0) * survey.recovery_chance
    code, stratum = np.nonzero(fraction)  # An unclipped code under visual sampling is no zero.

    of_release = [name for name in survey.labels if name in cohorts]
    of_catch = [name for name in survey.labels if name in strata]
    table = {name: cohorts[name].array.take(code) for name in of_release}
    table["group"] = table[_group_label(of_release, group)]
    table |= {name: strata[name].array.take(stratum) for name in of_catch}
    table |= {
        "code": table.pop("cohort"),
        "released": (cohorts["released"] * cohorts["tagged_fraction"]).to_numpy()[code],
        "sampling_fraction": fraction[code, stratum],
        "recovered": tags[chosen][code, stratum],
    }
    blind = cohorts["cohort"][~fraction.any(axis=1)].to_numpy()
    reason = "no stratum's sampling could have found this unclipped code"
    left_out = left_out_rows("cohorts", np.zeros(len(blind)), blind, reason)
    return RecoverySurvey(
        recoveries=pd.DataFrame(table),
        catch_factors=of_catch,
        fill_zeros=False,
        # These rates are of tagged fish, so no expansion to the untagged ones bears on them.
        notes=tuple(note for note in ordered(survey.notes) if note.code != SELECTIVE),
        left_out=pd.concat([survey.left_out, left_out], ignore_index=True),
    )


def _chosen(survey: HarvestSurvey, codes: Sequence[str] | None) -> Any:
    known = survey.cohorts["cohort"].tolist()
    if codes is None:
        return np.arange(len(known))
    wanted = [labels.as_text(code) for code in ([codes] if isinstance(codes, str) else codes)]
    places, _ = labels.match(wanted, known)
    if unknown := [code for code, place in zip(wanted, places, strict=True) if place < 0]:
        raise InputError(
            f"These tag codes are not among the releases that could be in these catches: "
            f"{listing(unknown)}.{did_you_mean(unknown[0], known)} Correct them, or leave them out."
        )
    return np.unique(places)


def _group_label(names: list[str], group: str | None) -> str:
    known = {fold(name): name for name in names}
    if group is None:
        return known.get("group") or known.get("hatchery") or "cohort"
    return "cohort" if fold(group) == "code" else choose(group, names, "release label")
