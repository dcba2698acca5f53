"""No output destroys a user's file, tells of the user's folders, or ends in a traceback."""

import os
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
import xarray as xr

import fishtally as ft
from fishtally.report import assurance
from fishtally.validation.workers import run_each

COHO = ["harvest", "--example", "coho-1989"]
TWO_MODELS = ["--formula", "group", "--formula", "group + area"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def unrelated(path):
    if path.suffix == ".xlsx":
        pd.DataFrame({"estimate": [1]}).to_excel(path, sheet_name="estimates")
    else:
        path.write_text("site,estimate\nmine,1\n")
    return path.read_bytes()


@pytest.mark.parametrize("suffix", [".csv", ".json", ".xlsx", ".nc", ".html"])
def test_only_a_result_is_replaced_unasked(cli, tmp_path, suffix):
    path = tmp_path / f"mine{suffix}"
    words, before = [*COHO, "--checks", "none", "--out", path], unrelated(path)
    run = cli(*words)
    assert (run.status, path.read_bytes()) == (2, before) and "--overwrite" in run.err
    assert cli(*words, "--overwrite").status == 0
    assert path.read_bytes() != before
    assert cli(*words).status == 0


@pytest.mark.parametrize(
    "words",
    [
        ["validate", *COHO, "--no-pymc", "--seed", 1, "--out"],
        ["coverage", *COHO, "--replicates", 3, "--method", "closed-form", "--out"],
        ["plan", "hatchery", "--example", "hatchery-problem-1", "--target-cv", 0.2, "--out"],
        ["recovery", "--example", "coho-troll", *TWO_MODELS, "--no-loo", "--out"],
        [*COHO, "--left-out"],
    ],
    ids=lambda words: words[0],
)
def test_every_command_spares_a_users_table_and_replaces_its_own(cli, tmp_path, words):
    before = unrelated(tmp_path / "mine.csv")
    assert cli(*words, tmp_path / "mine.csv").status == 2
    assert (tmp_path / "mine.csv").read_bytes() == before
    assert [cli(*words, tmp_path / "new.csv").status for _ in range(2)] == [0, 0]


def test_a_workbook_that_has_gained_a_sheet_is_the_users(chinook, tmp_path):
    result, path = ft.estimate(chinook), tmp_path / "result.xlsx"
    result.save(path)
    book = openpyxl.load_workbook(path)
    book.create_sheet("my work", 1)
    book.save(path)
    with pytest.raises(ft.InputError, match="overwrite=True"):
        result.save(path)


def test_python_never_saves_over_the_surveys_input(tmp_path, monkeypatch):
    files = [x for x in ft.datasets.write("coho-1989", tmp_path) if x.suffix == ".csv"]
    monkeypatch.chdir(tmp_path)
    for survey in (ft.read_harvest("."), ft.read_harvest(files)):
        with pytest.raises(ft.InputError, match="overwrite an input"):
            ft.estimate(survey).save("strata.csv", overwrite=True)


@posix
def test_a_replaced_file_keeps_its_mode_and_its_links(chinook, tmp_path):
    path, link = tmp_path / "result.csv", tmp_path / "link.csv"
    ft.estimate(chinook).save(path)
    path.chmod(0o600)
    link.symlink_to(path)
    ft.estimate(chinook).save(link, by="cohort")
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o600
    assert path.read_text().startswith("cohort")


def text_of(path):
    if path.suffix == ".xlsx":
        with zipfile.ZipFile(path) as book:
            return b"".join(map(book.read, book.namelist()))
    if path.suffix == ".nc":
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return str([node.to_dataset().to_dict() for node in tree.subtree]).encode()
    return path.read_bytes()


@pytest.mark.parametrize("suffix", [".html", ".xlsx", ".nc"])
def test_a_saved_file_names_no_folder_and_no_other_file(cli, tmp_path, suffix):
    folder, out = tmp_path / "secret" / "survey", tmp_path / "secret" / f"result{suffix}"
    ft.datasets.write("coho-1989", folder)
    (folder / "divorce.csv").write_text("a,b\n1,2\n")
    strata = folder / "strata.csv"
    strata.write_text("A title\n" + strata.read_text())
    run = cli("harvest", folder, f"--out={out}", "--checks", "none")
    assert "divorce.csv" in run.err
    saved = text_of(out)
    assert b"strata.csv: skipped the title" in saved
    assert b"secret" not in saved and b"divorce" not in saved


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".csv", ".json"])
def test_a_table_marks_a_fit_that_did_not_converge(cli, tmp_path, suffix):
    path = tmp_path / f"result{suffix}"
    methods = ["--method", "closed-form,hierarchical", "--draws", 8, "--seed", 1]
    run = cli(*COHO, *methods, "--format", "csv", "--out", path)
    table = pd.read_csv(path) if suffix == ".csv" else pd.read_json(path)
    assert (run.status, table["converged"].tolist()) == (1, [True, False])
    assert run.out.splitlines()[-1].endswith("False")


def test_a_report_whose_check_fails_exits_with_1(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(assurance, "_agreement", lambda *_: assurance.Finding("It differs.", True))
    run = cli(*COHO, "--out", tmp_path / "report.html")
    assert run.status == 1 and "Warning: It differs." in run.err
    assert "It differs." in (tmp_path / "report.html").read_text("utf-8")


def command(*words, **options):
    line = [sys.executable, "-m", "fishtally", *COHO, *words]
    return subprocess.run(line, stderr=subprocess.PIPE, text=True, check=False, **options)


@posix
@pytest.mark.parametrize("suffix", [".nc", ".xlsx", ".csv"])
def test_a_full_disk_gets_one_line(tmp_path, suffix):
    import resource

    def full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64))

    run = command("--out", tmp_path / f"result{suffix}", preexec_fn=full)
    assert (run.returncode, len(run.stderr.splitlines())) == (2, 1), run.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_standard_output_gets_one_line():
    with open("/dev/full", "w") as full:  # noqa: PTH123
        run = command(stdout=full)
    assert (run.returncode, len(run.stderr.splitlines())) == (2, 1), run.stderr


def test_a_lost_worker_is_explained():
    with pytest.raises(ft.InputError, match="worker process was lost"):
        list(run_each(os._exit, [1, 1], jobs=2))
