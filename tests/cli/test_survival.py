import io

import pandas as pd
import pytest

import fishtally as ft

EXAMPLE = ["survival", "--example", "sacramento-winter"]


def test_the_example_is_a_faithful_cut(cli, data):
    expected = pd.read_csv(data / "recovery" / "sacramento-winter" / "expected.csv")
    expected = expected[expected["brood_year"] >= 2011].reset_index(drop=True)
    run = cli(*EXAMPLE, "--by", "brood_year", "--totals", "--unexpanded", 0, "--format", "csv")
    table = pd.read_csv(io.StringIO(run.out)).rename(columns={"estimate": "sar"})
    names = expected.columns.drop("sar_blank_as_1")
    pd.testing.assert_frame_equal(table[names], expected[names], check_dtype=False, rtol=1e-4)
    assert table["returns"].tolist() == ["complete"] * 5 + ["incomplete"] * 2
    assert run.status == 0 and "these broods are incomplete" in run.err


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx", "html"])
def test_every_file_says_which_broods_are_incomplete(cli, tmp_path, suffix):
    path = tmp_path / f"broods.{suffix}"
    words = ["--method", "closed-form,bootstrap", "--draws", "200", "--out", path]
    assert cli(*EXAMPLE, *words).status == 0
    if suffix == "html":
        assert ">incomplete<" in path.read_text("utf-8")
    else:
        assert ft.load(path, method="bootstrap").summary()["returns"].iloc[-1] == "incomplete"


def test_options_that_cannot_be_met(cli):
    for words, message in [
        (["--unexpanded", "2"], "as 0 or as 1"),
        (["--last-year", "2018"], "run from 2013 to 2019"),
        (["--home", "KESWICK"], "no escapement site"),
    ]:
        run = cli(*EXAMPLE, *words)
        assert run.status == 2 and message in run.err
