"""The two promises: released programs keep working, and released files keep opening."""

import inspect
import json
import re
import subprocess
import sys
from dataclasses import MISSING, fields
from pathlib import Path
from pkgutil import resolve_name

import h5netcdf
import pytest

from fishtally._backends import BACKENDS, backend
from fishtally.designs import DESIGNS
from fishtally.storage.older.kinds import KINDS

HERE = Path(__file__).parent
DOCUMENTED = (HERE / "documented_names.txt").read_text().splitlines()[1:]


@pytest.mark.parametrize("line", DOCUMENTED, ids=lambda line: line.partition("(")[0])
def test_a_documented_name_still_imports_and_takes_its_arguments(line):
    name, called, written = line.removesuffix(")").partition("(")
    found = resolve_name(name)
    if not called:
        return
    by_place, _, by_name = (part.replace(",", " ").split() for part in written.partition("*"))
    signature = inspect.signature(found)
    assert list(signature.parameters)[: len(by_place)] == by_place
    signature.bind(*by_place, **dict.fromkeys(by_name))


def test_start_up_stays_light():
    code = (
        "import sys, fishtally as ft; assert 'pandas' not in sys.modules;"
        "result = ft.estimate(ft.datasets.load('swordfish-simulated'), 'posterior', draws=10);"
        "ft.results.age.precision(result); assert 'pytensor' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("kind", KINDS)
def test_an_older_file_holds_all_that_its_classes_need(kind):
    cls, names = KINDS[kind]
    for item in fields(cls):
        assert item.name in names.split() or (item.default, item.default_factory) != (MISSING,) * 2
    assert set(names.split()) <= {item.name for item in fields(cls)}


def test_the_kept_files_hold_every_method_and_every_kind():
    kinds = set()
    for design, row in DESIGNS.items():
        if design == "survival":  # It is newer than those files.
            continue
        with h5netcdf.File(HERE / "storage" / "version-1" / "d8a64b2" / f"{design}.nc") as file:
            manifest = file["manifest"][...].tobytes().decode()
        assert [item["fields"]["method"] for item in json.loads(manifest)] == list(row().methods)
        kinds |= set(re.findall(r'"kind": "([^"]+)"', manifest))
    assert kinds <= set(KINDS)


def test_every_back_end_exists():
    assert all(callable(backend(name)) for name in BACKENDS)
