from pathlib import Path

import h5netcdf
import openpyxl
import pandas as pd
import pytest

import fishtally as ft
from fishtally.storage import netcdf
from tests.support.harvest import harvest_survey

OLDER = sorted(Path(__file__).parent.glob("version-*/**/*.csv"))
HOSTILE = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "[red]x[/red]", "'=quoted", "007", "Bjørn/ø"]


@pytest.fixture(scope="module")
def labelled():
    return harvest_survey(range(1, 9), cohorts={"name": HOSTILE})


@pytest.mark.parametrize("method", ["closed-form", "bootstrap", "posterior"])
def test_netcdf_keeps_everything(labelled, method, tmp_path):
    result = ft.estimate(labelled, method, seed=2**70, draws=200)
    result.save(tmp_path / "result.nc")
    loaded = ft.load(tmp_path / "result.nc")
    for by in (None, "name", ["stratum", "cohort"]):
        pd.testing.assert_frame_equal(loaded.summary(by, 0.8), result.summary(by, 0.8))
    for name in ("seed", "notes", "options", "versions", "input_hash"):
        assert getattr(loaded, name) == getattr(result, name)


@pytest.mark.parametrize("table", OLDER, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_files_of_older_versions_still_open(table):
    """These files and their tables are never rewritten."""
    expected = pd.read_csv(table, dtype=str)
    by = list(expected.columns[: expected.columns.get_loc("estimate")])
    path = table.with_name(f"{table.stem.removesuffix('-finer')}.nc")
    for method, rows in expected.groupby("method"):
        found = ft.load(path, method).summary(by, float(rows["level"].iloc[0]))
        assert found[by].astype(str).to_numpy().tolist() == rows[by].to_numpy().tolist()
        for column in ("estimate", "se", "lower", "upper", "n"):
            assert found[column].tolist() == pytest.approx(
                rows[column].astype(float).tolist(), nan_ok=True
            )


@pytest.mark.parametrize("suffix", [".csv", ".json", ".xlsx"])
def test_a_table_opens_as_the_summary_that_it_holds(labelled, suffix, tmp_path):
    result, path = ft.estimate(labelled), tmp_path / f"result{suffix}"
    result.save(path, by="name", level=0.9)
    loaded = ft.load(path)
    pd.testing.assert_frame_equal(loaded.summary("name", 0.9), result.summary("name", 0.9))
    with pytest.raises(ft.InputError, match=r"Save the result as \.nc"):
        loaded.summary("stratum", 0.9)


def test_labels_are_never_formulas_or_markup(labelled, cli, tmp_path):
    for name in ("strata", "cohorts", "recoveries"):
        getattr(labelled, name).to_csv(tmp_path / f"{name}.csv", index=False)
    words = ["harvest", tmp_path, "--by", "name"]
    shown = cli(*words, "--out", tmp_path / "out.xlsx").out
    assert all(label in shown for label in HOSTILE)
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx")["estimates"]["A"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(label, "s") for label in HOSTILE}
    assert not any(line[0] in "=+-@" for line in cli(*words, "--format", "csv").out.splitlines())


def test_several_methods_share_a_file(cli, tmp_path):
    path = tmp_path / "both.nc"
    cli("harvest", "--example", "coho-1989", "--method", "closed-form,posterior", "--out", path)
    assert ft.load(path, "posterior").draws().shape == (4000,)
    with pytest.raises(ft.InputError, match="Choose one"):
        ft.load(path)


def test_newer_and_damaged_files(chinook, tmp_path):
    path = tmp_path / "result.nc"
    ft.estimate(chinook).save(path)
    whole = path.read_bytes()
    with h5netcdf.File(path, "a") as file:
        file["results/closed-form/summaries/estimate"][0] = 1.0
    with pytest.raises(ft.InputError, match="checksum"):
        ft.load(path)
    with h5netcdf.File(path, "a") as file:
        file.attrs["format_version"] = netcdf.FORMAT_VERSION + 1
    with pytest.raises(ft.InputError, match="Upgrade fishtally"):
        ft.load(path)
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ft.InputError, match="damaged"):
        ft.load(path)


def test_an_interrupted_write_leaves_the_old_file(cli, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    path = tmp_path / "result.nc"
    path.write_text("old")
    monkeypatch.setattr(h5netcdf.Group, "create_variable", interrupt)
    run = cli("harvest", "--example", "coho-1989", "--out", path, "--overwrite")
    assert run.status == 130
    assert "Traceback" not in run.err
    assert [item.read_text() for item in tmp_path.iterdir()] == ["old"]


def test_an_input_is_never_overwritten(cli, tmp_path):
    files = [path for path in ft.datasets.write("coho-1989", tmp_path) if path.suffix == ".csv"]
    for inputs in (files, [tmp_path]):
        run = cli("harvest", *inputs, "--out", tmp_path / "strata.csv")
        assert run.status == 2
        assert "overwrite an input" in run.err
    assert ft.read_harvest(tmp_path).fingerprint() == ft.datasets.load("coho-1989").fingerprint()
