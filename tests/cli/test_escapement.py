import io

import pandas as pd
import pytest

EXAMPLE = ["--example", "steelhead-simulated", "--seed", 1, "--draws", 200]


def test_scobis_files_by_stock_and_age(cli, data):
    folder = data / "escapement" / "snake-steelhead"
    run = cli("escapement", folder, "--by", "GenStock,BY", "--joint", "--format", "csv")
    table = pd.read_csv(io.StringIO(run.out))
    assert (run.status, len(table), set(table["interval"])) == (
        0,
        50,
        {"small-sample joint"},
    )
    assert table["estimate"].sum() == pytest.approx(45_789.42, abs=0.01)


def test_the_half_widths_follow_the_table(cli):
    run = cli("escapement", *EXAMPLE, "--by", "stock", "--level", 0.9)
    assert "research" in run.out and "management" in run.out


def test_the_goals_are_judged_at_the_papers_level(cli):
    words = ["escapement", *EXAMPLE, "--by", "stock", "--seed", 1, "--level"]
    paper, usual = (cli(*words, level).out.split("Half-widths") for level in (0.9, 0.95))
    assert paper[0] != usual[0] and paper[1] == usual[1]


def test_a_counted_run_is_reported_without_an_interval(cli, tmp_path):
    cli("escapement", "--example", "george-river", "--checks", "none", "--out", tmp_path / "r.html")
    assert "was 10,835 fish, as counted." in (tmp_path / "r.html").read_text()


def test_an_unknown_origin_is_refused(cli):
    run = cli("escapement", *EXAMPLE, "--origin", "wlid")
    assert run.status == 2 and "Did you mean 'wild'" in run.err


def test_the_population_serves_a_coverage_study(cli):
    words = ["--example", "steelhead-population", "--replicates", 3, "--method", "closed-form"]
    assert cli("coverage", "escapement", *words).status == 0


def test_escapelgds_files_give_the_way_from_the_count(cli, data):
    folder = data / "escapement" / "lower-granite-2019"
    run = cli("escapement", folder, "--watched", "5/6", "--parentage", "likelihood", "--draws", 50)
    assert run.status == 0 and "variance_share" in run.out
    assert run.out.count("8,054.0") == 2
