import json

import pandas as pd
import pytest

import fishtally as ft
from tests.support.recovery import CHOSEN, MODELS, random_table

EXAMPLE = ["recovery", "--example", "coho-troll"]


def test_contrast(cli):
    rows = json.loads(
        cli(*EXAMPLE, "--formula", CHOSEN, "--contrast", "group", "--format", "json").out
    )
    assert (
        " ".join(rows[0])
        == "group estimate se lower upper level method interval n log_estimate log_se"
    )
    found = [row[name] for row in rows for name in ("log_estimate", "log_se")]
    assert found == pytest.approx([0.3760, 0.1082, -0.5651, 0.1365], abs=5e-5)


def test_the_checks_fit_the_model_that_was_reported(cli):
    def column(name, *words):
        return [
            row[name] for row in json.loads(cli(*words, "--by", "code", "--format", "json").out)
        ]

    reported, quick = column("estimate", *EXAMPLE), ["--method", "closed-form", "--replicates", 2]
    assert len(set(reported)) == len(reported)
    words = [*EXAMPLE, "--formula", "stratum + code"]
    truth = column("truth", "coverage", *words, *quick, "--seed", 1)
    assert truth == pytest.approx(column("estimate", *words))


def test_repeated_formulas_give_one_table(cli):
    words = [word for formula in MODELS for word in ("--formula", formula)]
    table = pd.DataFrame(json.loads(cli(*EXAMPLE, *words, "--no-loo", "--format", "json").out))
    assert table["df"].tolist() == [52, 84, 92, 98, 110]
    assert table["qaic"].idxmin() == 3


@pytest.mark.slow  # The report's check samples the posterior.
@pytest.mark.parametrize("method", ["closed-form", "bootstrap"])
def test_saved_results_and_the_report(cli, tmp_path, method):
    words = [
        *EXAMPLE,
        "--method",
        method,
        "--seed",
        1,
        "--draws",
        50,
        "--contrast",
        "group",
        "--out",
    ]
    cli(*words, tmp_path / "fit.nc")
    again = ft.estimate(ft.datasets.load("coho-troll"), method, seed=1, draws=50)
    pd.testing.assert_frame_equal(
        ft.load(tmp_path / "fit.nc").summary("area"), again.summary("area")
    )
    cli(*words, tmp_path / "fit.html")
    assert "ratio of recovery rates to T1" in (tmp_path / "fit.html").read_text()


@pytest.mark.slow
def test_all_washington_hatcheries(cli, data):
    run = cli("recovery", data / "harvest" / "washington-2011", "--format", "json")
    assert sum(row["n"] for row in json.loads(run.out)) == 5111


def test_the_paper_is_reproduced(cli):
    assert cli("papers", "recovery").status == 0


def test_a_factor_that_the_formula_lacks_is_not_found_to_be_equal(cli, tmp_path):
    table = random_table(2).assign(
        pond=lambda t: t["code"].isin(list("ace")).map({True: "A", False: "B"})
    )
    table.loc[table["pond"] == "B", "recovered"] *= 3
    table.to_csv(tmp_path / "ponds.csv", index=False)
    words = ["recovery", tmp_path / "ponds.csv", "--contrast", "pond", "--format", "json"]
    assert json.loads(cli(*words).out)[0]["lower"] > 2
    assert json.loads(cli(*words, "--likelihood", "negative-binomial").out)[0]["lower"] > 2
    assert "no term for 'pond'" in cli(*words, "--formula", "stratum + group").err
    with pytest.warns(ft.FishtallyWarning, match="no term for 'pond'"):
        ft.estimate(ft.read_recovery(table), formula="stratum + group").summary("pond")
