"""The coverage studies behind docs/choosing.md. Each design's module lists its ``SCENARIOS``."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

DATA = Path(os.environ.get("FISHTALLY_TEST_DATA", "../shared/data"))
EXAMPLES = {
    "harvest": "chinook-1989",
    "escapement": "steelhead-simulated",
    "hatchery": "hatchery-decade",
    "age": "swordfish-simulated",
    "recovery": "coho-troll",
    "survival": "sacramento-winter",
}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One row group of the table: a population, and the arguments of ``validation.coverage``.

    `population` is called when the scenario runs. `options` may hold ``draws``, ``joint`` and any
    option of the methods.
    """

    name: str
    description: str
    population: Callable[[], Any]
    methods: Sequence[str] | Mapping[str, Any]
    by: Sequence[str]
    level: float = 0.95
    replicates: int = 200
    options: Mapping[str, Any] = field(default_factory=dict)
