"""The options of ``fishtally hatchery``."""

from typing import Annotated

from typer import Option

from fishtally.cli.inputs import Setup
from fishtally.cli.options import names

EXAMPLE = "--example hatchery-decade --by hatchery"


def setup(
    mark_fraction: Annotated[
        float | None,
        Option(
            metavar="F", help="The fraction of hatchery fish that are marked, if no table has it."
        ),
    ] = None,
    marked: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Further words for a marked fish, in a list of carcasses."),
    ] = None,
    unmarked: Annotated[
        list[str] | None,
        Option(metavar="C,D", help="Further words for an unmarked fish; blank is an empty cell."),
    ] = None,
    hatchery_columns: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="The columns that count each hatchery's marked fish."),
    ] = None,
    numbers: Annotated[
        bool,
        Option("--numbers", help="Give numbers of hatchery and wild spawners. Needs the spawners."),
    ] = False,
) -> Setup:
    """What share of the spawners came from hatcheries?

    Reads a list of carcasses or counts of them, and the hatcheries' mark fractions. Genotyping is
    optional, and so are the spawners that weight each sample.
    """  # noqa: D400
    return Setup(
        reading={
            "mark_fraction": mark_fraction,
            "marked": names(marked),
            "unmarked": names(unmarked),
            "hatchery_columns": names(hatchery_columns),
        },
        estimating={"numbers": numbers or None},
        reads_by=True,
    )
