import io

import pandas as pd
import pytest

from fishtally.cli.age import EXAMPLE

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
