"""The hatcheries that a survey is planned for."""

from dataclasses import dataclass

import pandas as pd

from fishtally import limits
from fishtally.errors import InputError
from fishtally.surveys.checker import Checker
from fishtally.surveys.hatchery.overlap import BOTH, read_overlap, releases_of
from fishtally.surveys.hatchery.sample import Releases
from fishtally.surveys.schema import Schema

PLAN = Schema("plan", ("hatchery", "proportion", "mark_fraction", "pbt_fraction"), (BOTH,))


@dataclass(frozen=True, eq=False)
class HatcheryPlan:
    """What is assumed about the spawners before any are sampled.

    Parameters
    ----------
    hatcheries : DataFrame
        ``hatchery, proportion, mark_fraction, pbt_fraction``: p_i, lambda_i and phi_i.
        Optionally ``marked_and_tagged``, as in a survey.
    notes : tuple of str
        What a reader should know about the input.
    """

    hatcheries: pd.DataFrame
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check = Checker(self.hatcheries, PLAN)
        table = {
            "hatchery": check.key("hatchery"),
            "proportion": check.fraction("proportion", zero=False),
            "mark_fraction": check.fraction("mark_fraction"),
            "pbt_fraction": check.fraction("pbt_fraction"),
        }
        table |= read_overlap(check, table)
        check.finish()
        limits.check_levels(len(check), f"Hatcheries in {check.source}", "hatchery")
        if (total := table["proportion"].sum()) > 1 + 1e-9:
            raise InputError(
                f"{check.source}: the proportions add up to {total:g}, which is more than 1. "
                "Give each hatchery's share of all spawners, wild ones included."
            )
        object.__setattr__(self, "hatcheries", pd.DataFrame(table))
        object.__setattr__(self, "notes", (*self.notes, *check.notes))

    @property
    def releases(self) -> Releases:
        """The marked and tagged fractions as arrays."""
        return releases_of(self.hatcheries)
