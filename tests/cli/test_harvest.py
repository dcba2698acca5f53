import io
import json
import subprocess
import sys

import pandas as pd
import pytest

import fishtally as ft

EXAMPLE = ["harvest", "--example", "chinook-1989"]


def test_methods_stand_side_by_side(cli):
    run = cli(*EXAMPLE, "--method", "closed-form,posterior", "--seed", 1)
    assert run.status == 0
    title, _, _, row = run.out.splitlines()
    assert "closed-form, 95% small-sample" in title
    assert "posterior, 95% equal-tailed" in title
    assert row.split()[:3] == ["61", "2,062.9", "467.8"]
    assert "--seed 1" in run.err


def test_csv_and_json_are_stacked_and_unrounded(cli, chinook):
    words = [
        *EXAMPLE,
        "--by",
        "cohort",
        "--method",
        "closed-form,bootstrap",
        "--seed",
        1,
        "--format",
    ]
    table = pd.read_csv(io.StringIO(cli(*words, "csv").out))
    pd.testing.assert_frame_equal(table, pd.DataFrame(json.loads(cli(*words, "json").out)))
    expected = ft.estimate(chinook).summary("cohort")["se"].tolist()
    assert table["se"][:2].tolist() == pytest.approx(expected, rel=1e-14)
    assert table["method"].tolist() == ["closed-form"] * 2 + ["bootstrap"] * 2


def test_files_in_any_order_and_headers_by_another_name(cli, tmp_path):
    cli("examples", "chinook-1989", tmp_path)
    strata = tmp_path / "strata.csv"
    strata.write_text(
        strata.read_text().replace("catch,", "Landed,", 1).replace("sampled", "SAMPLED")
    )
    files = sorted(tmp_path.glob("*.csv"), reverse=True)
    assert "--column catch=" in cli("harvest", *files).err
    assert "2,062.9" in cli("harvest", *files, "--column", "catch=landed").out


@pytest.mark.parametrize(
    "words",
    [
        ["harvest"],
        ["harvest", "no-such-file.csv"],
        ["harvest", "--example", "chinook"],
        [*EXAMPLE, "--by", "colour"],
        [*EXAMPLE, "--method", "magic"],
        [*EXAMPLE, "--level", "95"],
        [*EXAMPLE, "--column", "catch"],
        [*EXAMPLE, "--pool-strata", "period"],
        [*EXAMPLE, "--out", "no-such-folder/result.csv"],
    ],
)
def test_bad_usage_exits_2(cli, words):
    run = cli(*words)
    assert (run.status, run.out) == (2, "")
    assert run.err.startswith("Error: ")


def test_left_out_rows_are_listed_on_request(cli, data, tmp_path):
    run = cli(
        "harvest", data / "harvest" / "nmfs-bycatch-2013-2017", "--left-out", tmp_path / "rows.csv"
    )
    assert "Left out 62 rows of recoveries" in run.err
    assert len(pd.read_csv(tmp_path / "rows.csv")) == 71


def test_validate_exits_1_when_a_group_differs(cli, tmp_path):
    cli("examples", "coho-1989", tmp_path)
    cohorts = pd.read_csv(tmp_path / "cohorts.csv").assign(expansion_cv=0.25)
    cohorts.to_csv(tmp_path / "cohorts.csv", index=False)
    words = [
        "validate",
        "harvest",
        tmp_path,
        "--by",
        "cohort",
        "--seed",
        1,
        "--simulations",
        30,
        "--no-pymc",
    ]
    assert cli(*words).status == 0
    assert cli(*words, "--independent-strata").status == 1


@pytest.mark.slow
def test_exact_methods_never_import_pymc():
    code = (
        "import sys, fishtally as ft; survey = ft.datasets.load('chinook-1989');"
        "methods = ('closed-form', 'bootstrap', 'posterior');"
        "[ft.estimate(survey, method, draws=9).summary() for method in methods];"
        "sys.exit('pymc' in sys.modules or 'pytensor' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
