import io

import numpy as np
import pandas as pd
import pytest

from fishtally.cli.age import EXAMPLE
from tests.support.age import ageing_error

SWORDFISH = ["age", "--example", "swordfish-simulated"]


def test_the_example_reports_precision_and_the_key(cli, tmp_path):
    run = cli("age", *EXAMPLE.split(), "--key", "--out", tmp_path / "age.html")
    assert run.status == 0
    assert all(word in run.out for word in ("variance_ratio", "effective_n", "length_from"))
    assert "ignores the clusters" in run.err
    assert "age-length key" in (tmp_path / "age.html").read_text("utf-8")


def test_a_catch_gives_numbers_at_age(cli):
    run = cli(*SWORDFISH, "--catch", "50000", "--numbers", "--plus-age", "6", "--format", "csv")
    table = pd.read_csv(io.StringIO(run.out))
    assert table["estimate"].sum() == pytest.approx(50_000)
    assert table["age"].tolist() == [1, 2, 3, 4, 5, 6]
    assert set(table["method"]) == {"jackknife"}


@pytest.mark.parametrize(
    "words",
    ["--class-edges 9,1", "--class-edges a", "--class-width 0", "--class-start 5", "--catch 0"],
)
def test_bad_options_are_refused(cli, words):
    assert cli(*SWORDFISH, *words.split()).status == 2


@pytest.fixture
def series(tmp_path):
    rows = "year,length,age,fish 2020,10,1,3 2020,10,2,1 2020,20,4,4 2021,10,2,1 2021,20,4,3"
    (tmp_path / "fish.csv").write_text(rows.replace(" ", "\n"))
    return ["age", tmp_path, "--each", "year", "--class-width", "10", "--format", "ss3"]


def ss3(run):
    assert run.status == 0
    return np.loadtxt(io.StringIO(run.out)).tolist()


def test_stock_synthesis_rows(cli, series, tmp_path):
    expected = [
        [2020, 7, 1, 0, 0, 1, -1, -1, 8, 0.375, 0.125, 0, 0.5],
        [2021, 7, 1, 0, 0, 1, -1, -1, 4, 0, 0.25, 0, 0.75],
    ]
    assert ss3(cli(*series)) == expected
    settings = ["--ss3", "fleet=3", "--ss3", "sexes=2", "--ss3", "ages=2-3"]
    assert ss3(cli(*series, *settings))[0] == [2020, 7, 3, 0, 0, 1, -1, -1, 8, 0.5, 0.5, 0, 0]
    assert ss3(cli(*series, "--key"))[0] == [2020, 7, 1, 0, 0, 1, 10, 19, 4, 0.75, 0.25, 0, 0]
    ageing_error([1, 2, 3, 4]).to_csv(tmp_path / "error.csv", index=False)
    assert ss3(cli(*series)) == expected


def test_stock_synthesis_rows_need_a_year_and_the_age_design(cli):
    assert "--ss3 year=" in cli(*SWORDFISH, "--format", "ss3").err
    assert cli("harvest", "--example", "chinook-1989", "--format", "ss3").status == 2
