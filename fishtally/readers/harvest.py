"""Read a harvest survey from plain tables or from RMIS downloads."""

from collections.abc import Iterable, Mapping

from fishtally.errors import InputError
from fishtally.readers.rmis import agency, expansions, releases
from fishtally.readers.rmis import catches as rmis_catches
from fishtally.readers.rmis import harvest as rmis_harvest
from fishtally.readers.selection import Columns, Selection, Some, Where
from fishtally.readers.tables import Input, Tables, reader
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.surveys.harvest.columns import COHORTS, RECOVERIES, STRATA

__all__ = ["read_harvest"]

PLAIN = (STRATA, COHORTS, RECOVERIES)
_WITH_CATCHES = (rmis_catches.CATCHES, releases.RELEASES, rmis_harvest.RECOVERIES)
_WITHOUT_CATCHES = (releases.RELEASES, expansions.RECOVERIES)
RMIS = (*_WITH_CATCHES, expansions.RECOVERIES)


@reader
def read_harvest(
    *inputs: Input | Iterable[Input],
    columns: Columns = None,
    where: Where = None,
    missing: Some = (),
    ignore: Some = (),
    drop_incomplete: bool = False,
    each: Some = (),
    include_escapement: bool = False,
    catch_cv: Mapping[str, float] | None = None,
    ignore_selective: bool = False,
) -> HarvestSurvey:
    """Read the strata, cohorts and recoveries tables, or RMIS's three.

    Without a catch/sample file, each tag stands for the agency's own estimate.

    Parameters
    ----------
    *inputs : paths or DataFrames
        Files or a folder, in any order: each table is recognised by its header.
    columns : mapping, optional
        Your header for a role, as in ``{"catch": "Landed"}``.
    where, missing, ignore, drop_incomplete, each : optional
        The rows and columns to use, as in ``where={"year": [2019, 2020]}``; see :doc:`/files`.
    include_escapement : bool
        RMIS only: also use escapement (fisheries 50 to 54, 57 to 59 and 65), which is no harvest.
    catch_cv : mapping, optional
        RMIS only: the CV of the catch for a fishery code or type, as in ``{"sport": 0.15}``.
        RMIS holds none, so catches are otherwise taken as known.
    ignore_selective : bool
        RMIS only: expand a tag for its whole release, even where only clipped fish are kept.

    Returns
    -------
    HarvestSurvey
        Its ``left_out`` lists every row that is not used, with the reason.
    """
    tables = Tables(
        inputs, PLAIN + RMIS, Selection.of(columns, where, missing, ignore, drop_incomplete, each)
    )
    survey = from_tables(tables, include_escapement, catch_cv, ignore_selective=ignore_selective)
    return tables.accounted(survey)


def from_tables(
    tables: Tables,
    include_escapement: bool = False,
    catch_cv: Mapping[str, float] | None = None,
    failed_broods: bool = False,
    ignore_selective: bool = False,
) -> HarvestSurvey:
    """Build a survey from whichever format the tables are in."""
    if sum(map(tables.has, RMIS)) > sum(map(tables.has, PLAIN)):
        catches = tables.hints_at(rmis_catches.CATCHES)
        tables.narrow(_WITH_CATCHES if catches else _WITHOUT_CATCHES)
        read = rmis_harvest.read if catches else agency.read
        return read(tables, include_escapement, catch_cv or {}, failed_broods, ignore_selective)
    if include_escapement or catch_cv or ignore_selective:
        raise InputError(
            "The options for escapement, selectivity and catch CVs apply to RMIS files only. "
            "In plain tables, give CVs in the 'catch_cv' column of the strata table."
        )
    strata, cohorts, recoveries = map(tables.one, PLAIN)
    notes = tuple(tables.notes())
    return HarvestSurvey(strata=strata, cohorts=cohorts, recoveries=recoveries, notes=notes)
