import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

import fishtally as ft
from fishtally.cli import main

os.environ["MPLBACKEND"] = "Agg"
SLOW_FOLDERS = {"hierarchical", "properties", "storage"}


def pytest_itemcollected(item):
    if item.path.parent.name in SLOW_FOLDERS:
        item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def data():
    """The folder of agencies' data, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FISHTALLY_TEST_DATA", default))
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"No test data in {folder}.")
    return folder.resolve()


@pytest.fixture(scope="session")
def chinook():
    return ft.datasets.load("chinook-1989")


@pytest.fixture(scope="session")
def california(data):
    return ft.read_harvest(data / "harvest" / "california-2010")


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
