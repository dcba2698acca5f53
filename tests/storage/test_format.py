"""Format 4: plain data, whose numbers come back exactly."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fishtally as ft
from fishtally import designs
from fishtally.storage import kept, netcdf
from fishtally.storage.frames import to_dataset, to_frame

OLDER = Path(__file__).parent / "version-3"
FINER = {
    "harvest": ["stratum", "cohort"],
    "escapement": ["sex", "stock"],
    "dam": ["stock"],
    "hatchery": ["sample", "hatchery"],
    "age": [],
    "recovery": ["group", "area"],
    "survival": ["age"],
}


@cache
def survey(name):
    return ft.load(OLDER / f"{name}.nc", "closed-form").survey


def estimate(name, method, **options):
    options |= {"seed": 1, "draws": 40, "progress": False, "sampler": {"retry": False, "tune": 50}}
    function = designs.estimator(survey(name).design, method)
    return function(survey(name), **designs.accepted(function, options))


def cases():
    for name in FINER:
        for method in designs.DESIGNS["escapement" if name == "dam" else name]().methods:
            yield pytest.param(name, method, marks=[pytest.mark.slow] * (method == "hierarchical"))


def assert_same(first, second, by, **options):
    tables = (item.summary(by, **options) for item in (first, second))
    pd.testing.assert_frame_equal(*tables, check_exact=False, rtol=1e-12)


@pytest.mark.parametrize(("name", "method"), list(cases()))
def test_a_result_comes_back_whole_and_kept_groupings_need_no_estimator(
    name, method, tmp_path, monkeypatch
):
    result, by = estimate(name, method), FINER[name]
    result.save(tmp_path / "result.nc", by=by, level=0.8)
    with monkeypatch.context() as patch:
        patch.setattr(designs, "estimator", None)
        loaded = ft.load(tmp_path / "result.nc")
        for groups in (None, by):
            saved, made = (item.summary(groups, 0.8) for item in (loaded, result))
            pd.testing.assert_frame_equal(saved, made, check_exact=True)
            assert set(saved.attrs["notes"]) == set(made.attrs["notes"])
        if method not in ("closed-form", "jackknife"):
            xr.testing.assert_identical(loaded.draws(by), result.draws(by))
    for options in ({"level": 0.5}, {"joint": True}, {"interval": result.intervals[-1]}):
        assert_same(loaded, result, by, **options)
    for fact in ("seed", "notes", "versions", "input_hash", "diagnostics", "labels", "quantity"):
        assert getattr(loaded, fact) == getattr(result, fact)
    assert loaded.survey.fingerprint() == result.input_hash
    assert list(loaded.tables) == list(result.tables)
    for title, table in result.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[title], table)
    for title, group in result.trace_groups.items():
        xr.testing.assert_equal(loaded.trace_groups[title], group)

    monkeypatch.setattr(kept, "GROUPINGS", 0)
    other = [label for label in result.labels if (label,) != result.default_by][:1]
    result.save(tmp_path / "result.nc")
    loaded = ft.load(tmp_path / "result.nc")
    assert_same(loaded, result, other)
    assert "not-kept" in [note.code for note in loaded.summary(other).attrs["notes"]]


@pytest.mark.parametrize(
    ("name", "method", "options"),
    [
        ("harvest", "closed-form", {"unbiased": True, "independent_strata": True}),
        ("escapement", "bootstrap", {"nested": True, "collapse": True, "traits": ["sex"]}),
        ("dam", "closed-form", {"parentage": "likelihood", "origin": "unclipped hatchery"}),
        ("recovery", "closed-form", {"formula": "group + area", "likelihood": "poisson"}),
        pytest.param("recovery", "posterior", {"formula": "group + area"}, marks=pytest.mark.slow),
        ("survival", "posterior", {"fixed_codes": True}),
    ],
)
def test_a_grouping_that_was_not_kept_follows_the_options(
    name, method, options, tmp_path, monkeypatch
):
    monkeypatch.setattr(kept, "GROUPINGS", 0)
    result = estimate(name, method, **options)
    result.save(tmp_path / "result.nc")
    assert_same(ft.load(tmp_path / "result.nc"), result, FINER[name])


def test_finer_groupings_are_kept_as_far_as_there_is_room(chinook, tmp_path, monkeypatch):
    result = ft.estimate(chinook, "posterior", seed=1, draws=100)
    for numbers, pair in ((10**6, True), (2000, False)):
        monkeypatch.setattr(kept, "NUMBERS", numbers)
        result.save(tmp_path / "result.nc")
        found = ft.load(tmp_path / "result.nc").layout.numbers
        assert ("cohort",) in found and (("stratum", "cohort") in found) == pair


def test_a_closed_form_keeps_its_covariance(chinook, tmp_path):
    result = ft.estimate(chinook)
    result.save(tmp_path / "result.nc")
    covariance = ft.load(tmp_path / "result.nc")._tally("stratum")[1].covariance()
    assert np.sqrt(covariance.sum()) == pytest.approx(result.summary([])["se"][0])


@pytest.mark.parametrize("name", FINER)
def test_an_older_result_can_be_saved_again(name, tmp_path):
    older = ft.load(OLDER / f"{name}.nc", "hierarchical")
    older.save(tmp_path / "again.nc", by=FINER[name])
    assert_same(ft.load(tmp_path / "again.nc"), older, FINER[name])


@pytest.mark.slow
def test_xarray_and_arviz_open_it_without_fishtally_or_a_warning(cli, tmp_path):
    path, methods = tmp_path / "result.nc", "closed-form,posterior,hierarchical"
    cli("harvest", "--example", "coho-1989", "--method", methods, "--seed", 1, "--out", path)
    code = f"""
import sys, warnings, arviz, xarray
warnings.simplefilter("error")
data, tree = arviz.from_netcdf({str(path)!r}), xarray.open_datatree({str(path)!r})
assert data.posterior["harvest"].dims == ("chain", "draw")
assert len(tree["survey/strata"]["catch"]) == 3 and "fishtally" not in sys.modules
print(float(tree["results/closed-form/summaries"]["estimate"][0]))
"""
    total = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout
    assert float(total) == ft.load(path, "closed-form").summary()["estimate"][0]


@pytest.mark.parametrize("rows", [0, 4, 2000])
def test_any_table_keeps_its_names_and_types(rows, tmp_path):
    table = pd.DataFrame(
        {
            "a/b": ["", "?", "Bjørn", None],
            "row": pd.Categorical(["y", None, "x", "y"], ["y", "x", "z"]),
            "a b": [1.5, np.nan, np.inf, 0],
            "": [True, False, True, True],
            7: np.array([1, "1", None, "\0\n"], dtype=object),
            "count": pd.array([1, None, 3, 4], dtype="Int64"),
        }
    ).iloc[np.arange(rows) % 4]
    for frame in (table, table.reset_index(drop=True), table.set_index(["a/b", "count"])):
        dataset = to_dataset(frame)
        encoding = netcdf._encoding(dataset)
        dataset.to_netcdf(tmp_path / "table.nc", engine="h5netcdf", encoding=encoding)
        found = to_frame(xr.load_dataset(tmp_path / "table.nc", engine="h5netcdf"))
        pd.testing.assert_frame_equal(found, frame, check_index_type=False)


@pytest.mark.parametrize("design", designs.DESIGNS)
def test_a_kept_file_of_format_4_gives_what_its_result_gave(design):
    folder = Path(__file__).parent / "version-4"
    result, wanted = ft.load(folder / f"{design}.nc"), pd.read_csv(folder / f"{design}.csv")
    found = result.summary("sex" if design == "escapement" else None, 0.8)
    values = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(found[values], wanted[values], rtol=1e-9)
    assert result.survey.design == design
