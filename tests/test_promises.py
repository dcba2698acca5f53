"""The two promises: released programs keep working, and released files keep opening."""

import inspect
import json
import re
import subprocess
import sys
from dataclasses import fields
from importlib import import_module
from pathlib import Path

import h5netcdf
import pytest

from fishtally._backends import BACKENDS, backend
from fishtally.designs import DESIGNS
from fishtally.storage.kinds import KINDS

HERE = Path(__file__).parent
RELEASED = (HERE / "released_names.txt").read_text().splitlines()[1:]


@pytest.mark.parametrize("module", sorted({line.partition(":")[0] for line in RELEASED}))
def test_released_names_import_and_take_their_arguments(module):
    pattern = re.compile(rf"{re.escape(module)}:(\w+)(?:\((.+)\)|\(\))?")
    for name, written in (m.groups() for line in RELEASED if (m := pattern.fullmatch(line))):
        found = getattr(import_module(module), name)
        if written:
            now, before = inspect.signature(found).parameters, re.findall(r"\w+", written)
            assert set(before) <= set(now), name
            by_place = written.partition("*")[0].replace(",", " ").split()
            assert list(now)[: len(by_place)] == by_place, name
            assert all(now[word].kind != now[word].KEYWORD_ONLY for word in by_place), name
            added = [item for word, item in now.items() if word not in before]
            assert all(item.default is not item.empty for item in added), name


def test_a_moved_module_is_still_an_attribute_and_start_up_stays_light():
    code = (
        "import sys, fishtally as ft; assert 'pandas' not in sys.modules;"
        "result = ft.estimate(ft.datasets.load('swordfish-simulated'), 'posterior', draws=10);"
        "ft.results.age.precision(result); assert 'pytensor' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("kind", KINDS)
def test_every_field_of_a_saved_class_is_in_the_format(kind):
    cls, names = KINDS[kind]
    assert names.split() == [item.name for item in fields(cls)]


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
