"""The options of ``fishtally hatchery``."""

from fishtally.cli.inputs import Setup

EXAMPLE = "--example hatchery-decade --by hatchery"


def setup() -> Setup:
    """What share of the spawners came from hatcheries?

    Reads tables of samples and hatcheries, or one row per carcass and the hatcheries.
    """  # noqa: D400
    return Setup()
