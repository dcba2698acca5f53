import os
import re
import shlex
import shutil
import subprocess
from dataclasses import replace
from functools import partial
from html import unescape

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fishtally as ft
from fishtally.report.sentences import figure as in_words
from tests.support.faults import with_wrong_errors
from tests.support.harvest import harvest_survey

pytestmark = pytest.mark.slow  # Each report's check simulates a hundred surveys.
ATTACK = "<script>document.title='hacked'</script>$x^$"


@pytest.mark.parametrize("groups", [2, 500])
def test_intervals_are_drawn_where_the_summary_puts_them(groups):
    result = ft.estimate(harvest_survey(np.arange(groups) % 9, {"sampled": 19_000}))
    given = plt.subplots()[1]
    assert result.plot("cohort", ax=given) is given
    ends = np.array(given.collections[0].get_segments())[:, :, int(groups > 60)]
    np.testing.assert_allclose(ends, result.summary("cohort")[["lower", "upper"]])
    assert len(given.get_yticklabels()) < 20


def test_checks_plot_one_point_per_group_and_method(chinook):
    agreement = ft.validation.agreement(
        chinook, "cohort", seed=1, simulations=5, pymc=False, draws=50
    )
    coverage = ft.validation.coverage(chinook, by="cohort", seed=1, replicates=3, draws=50)
    for result, points in (
        (agreement, agreement.details[["expected_se", "se"]]),
        (coverage, coverage.table[["truth", "coverage"]] * [1, 100]),
    ):
        drawn = {tuple(xy) for item in result.plot().collections for xy in item.get_offsets()}
        assert drawn == set(points.itertuples(index=False, name=None))


def test_notebook_views_escape_labels():
    survey = harvest_survey([[5], [0]], {"sampled": [100, 0]}, {"name": ATTACK})
    for item in (survey, ft.estimate(survey)):
        assert "not sampled" in item._repr_html_()
        assert "not sampled" in repr(item)
        assert "<script>" not in item._repr_html_()


@pytest.fixture
def report(cli, tmp_path):
    survey = harvest_survey([[5, 9], [0, 0]], cohorts={"name": [ATTACK, "plain"]})
    (folder := tmp_path / "survey").mkdir()
    survey.strata.assign(sampled=[5000, 0]).to_csv(folder / "strata.csv", index=False)
    for name in ("cohorts", "recoveries"):
        getattr(survey, name).to_csv(folder / f"{name}.csv", index=False)
    path = tmp_path / "report.html"
    assert (
        cli(
            "harvest", folder, "--by", "name", "--method", "closed-form,posterior", "--out", path
        ).status
        == 0
    )
    return path


def test_the_report_is_whole_and_its_command_reproduces_it(report, cli, monkeypatch):
    page = report.read_text()
    for text in ("180.0", "not sampled", "Bernard, D. R.", "The check of closed-form", "numpy"):
        assert text in page
    assert not re.search(r"(src|href)=\"(?!data:)|<script", page)
    command = shlex.split(unescape(re.search(r"<pre>(.*)</pre>", page)[1]))
    report.unlink()
    monkeypatch.chdir(report.parent)  # The page has no absolute path.
    assert cli(*command[1:]).status == 0, command
    assert report.read_text() == page


def in_a_browser(report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed.")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --dump-dom"
    )
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    words = [
        browser,
        *flags.split(),
        *root,
        f"--user-data-dir={tmp_path / 'profile'}",
        report.as_uri(),
    ]
    return subprocess.run(words, capture_output=True, text=True, timeout=180, check=True).stdout


def test_the_report_in_a_browser(report, tmp_path):
    dom = in_a_browser(report, tmp_path)
    assert "<title>Estimates of harvest (fish)</title>" in dom
    assert "&lt;script&gt;document.title" in dom
    assert dom.count("<img") == 2


def test_a_report_refuses_another_surveys_estimate(chinook, tmp_path):
    with pytest.raises(ft.InputError, match="made from it"):
        ft.report.write_html(tmp_path / "x.html", chinook, ft.estimate(harvest_survey([1])))


def test_the_page_leads_with_the_answer_and_keeps_to_one_level(tmp_path, monkeypatch):
    survey = ft.datasets.load("steelhead-simulated")
    result, path, drawn = ft.estimate(survey, "closed-form"), tmp_path / "report.html", []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.extend(figure.axes))
    ft.report.write_html(path, survey, result, by=["stock", "age"], level=0.8, checks="none")
    dom = in_a_browser(path, tmp_path)
    point, lower, upper = result.summary([], 0.8).loc[0, ["estimate", "lower", "upper"]]
    landmarks = [
        f"was {point:,.0f} wild fish (80% interval {lower:,.0f} to {upper:,.0f}).",
        "of origin 'wild' only",
        "<h2>What could make it wrong",
        "<h2>The 20 largest of",
        "<h2>Checks",
        "<h2>Methods",
        "<h3>All groups",
    ]
    places = [dom.index(text) for text in landmarks]
    assert places == sorted(places)
    labels = " ".join(ax.get_xlabel() + ax.get_ylabel() for ax in drawn)
    assert set(re.findall(r"(\d+)%", dom[dom.index("<body") :] + labels)) == {"80"}
    largest = result.summary(["stock", "age"]).nlargest(20, "estimate")
    names = (largest["stock"].astype(str) + " / " + largest["age"].astype(str)).tolist()
    assert [label.get_text() for label in drawn[0].get_yticklabels()] == names


def test_a_failed_check_is_the_first_warning(chinook, tmp_path, monkeypatch):
    right, wrong = ft.estimate(chinook), partial(with_wrong_errors, factor=0.5)
    monkeypatch.setattr("fishtally.report.assurance.agreement", wrong)
    ft.report.write_html(tmp_path / "report.html", chinook, right)
    page = (tmp_path / "report.html").read_text()
    assert re.search(r'wrong</h2>\s*<ul><li class="warning">Agreement[^<]*FAILED', page)


def test_notes_come_in_order_of_weight_even_from_a_file(cli, tmp_path):
    words = ["age", "--example", "swordfish-simulated", "--method", "closed-form"]
    lines = cli(*words, "--out", tmp_path / "age.nc").err.splitlines()
    for shown in (lines, repr(ft.load(tmp_path / "age.nc")).splitlines()):
        texts = ("plus group", "cluster.*jackknife", "Each recorded length")
        places = [next(k for k, x in enumerate(shown) if re.search(t, x)) for t in texts]
        assert places == sorted(places)
    assert lines[2].startswith("Warning: ")


@pytest.mark.parametrize(
    ("example", "answer"),
    [
        ("chinook-1989", "2,063 fish (95% interval 1,254 to 3,124)"),
        ("hatchery-decade", "share of the spawners was 24.8%"),
        ("swordfish-simulated", "commonest age was "),
        ("coho-troll", "recovery rate was highest for group T2"),
        ("sacramento-winter", "survival of the complete broods"),
    ],
)
def test_every_design_has_a_headline(example, answer, tmp_path):
    survey = ft.datasets.load(example)
    ft.report.write_html(tmp_path / "report.html", survey, ft.estimate(survey), checks="none")
    assert answer in re.search('class="answer">(.*)</p>', (tmp_path / "report.html").read_text())[1]


@pytest.fixture
def page_of(cli, tmp_path):
    def run(command):
        path = tmp_path / "report.html"
        assert cli(*command.split(), "--checks", "none", "--out", path).status == 0
        return unescape(path.read_text())

    return run


def test_the_headline_has_the_interval_that_was_asked_for(page_of, chinook):
    row = ft.estimate(chinook).summary(interval="small-sample").iloc[0]
    page = page_of("harvest --example chinook-1989 --by cohort --interval small-sample")
    assert f"2,063 fish (95% interval {row.lower:,.0f} to {row.upper:,.0f})" in page
    assert "1,146" not in page and "Fay, M. P." in page


def test_a_contrast_leads_with_its_ratios(page_of):
    page = page_of("recovery --example coho-troll --formula stratum+group --contrast group")
    # Cormack and Skalski print 118 to 180% and 44 to 74%.
    assert "to T1 was highest for group T2, at 1.46 (95% interval 1.18 to 1.80)" in page
    assert "lowest for group T3, at 0.568 (95% interval 0.435 to 0.743)" in page


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ("--draws 50", "count was expanded", "pooled over"),
        ("--method closed-form --pooled", "pooled over the season, not", "delta method"),
        ("--method closed-form --watched 5/6", "delta method", "Goodman"),
    ],
)
def test_the_methods_paragraph_follows_the_options(page_of, options, said, unsaid):
    page = page_of(f"escapement --example steelhead-simulated {options}")
    paragraph = re.search(r"Methods</h2>\s*<p>(.*)</p>", page)[1]
    assert said in paragraph and unsaid not in paragraph


def test_a_users_model_is_not_described_as_the_packages(chinook, tmp_path):
    options = {"source": "your own model"}
    own = replace(ft.estimate(chinook), method="hierarchical", options=options)
    ft.report.write_html(tmp_path / "report.html", chinook, own, checks="none")
    page = (tmp_path / "report.html").read_text()
    assert "our own model, not" in page and "gamma-Poisson" not in page


def test_the_terminal_gives_a_failed_check_after_the_scope(cli, tmp_path, monkeypatch):
    wrong = partial(with_wrong_errors, factor=0.5)
    monkeypatch.setattr("fishtally.report.assurance.agreement", wrong)
    run = cli("harvest", "--example", "chinook-1989", "--out", tmp_path / "report.html")
    scope, warning = run.err.splitlines()
    assert scope.startswith("Note: Read") and re.match("Warning: .*FAILED", warning)


def test_an_empty_groups_small_upper_limit_is_not_rounded_to_zero():
    row = pd.Series({"estimate": 0, "lower": 0, "upper": 0.00002, "level": 0.95})
    assert in_words(row, "%").endswith("to 0.00200%)")
