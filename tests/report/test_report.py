import os
import re
import shlex
import shutil
import subprocess
from html import unescape

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fishtally as ft
from tests.support.harvest import harvest_survey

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
    survey.strata.assign(sampled=[5000, 0]).to_csv(tmp_path / "strata.csv", index=False)
    for name in ("cohorts", "recoveries"):
        getattr(survey, name).to_csv(tmp_path / f"{name}.csv", index=False)
    path = tmp_path / "report.html"
    assert (
        cli(
            "harvest", tmp_path, "--by", "name", "--method", "closed-form,posterior", "--out", path
        ).status
        == 0
    )
    return path


def test_the_report_is_whole_and_its_command_reproduces_it(report, cli):
    page = report.read_text()
    for text in ("180.0", "not sampled", "Bernard, D. R.", "does not use NUTS", "numpy"):
        assert text in page
    assert not re.search(r"(src|href)=\"(?!data:)|<script", page)
    command = shlex.split(unescape(re.search(r"<pre>(.*)</pre>", page)[1]))
    report.unlink()
    cli(*command[1:])
    assert report.read_text() == page


def test_the_report_in_a_browser(report, tmp_path):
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
    dom = subprocess.run(words, capture_output=True, text=True, timeout=180, check=True).stdout
    assert "<title>Estimates of harvest (fish)</title>" in dom
    assert "&lt;script&gt;document.title" in dom
    assert dom.count("<img") == 2


def test_a_report_refuses_another_surveys_estimate(chinook, tmp_path):
    with pytest.raises(ft.InputError, match="made from it"):
        ft.report.write_html(tmp_path / "x.html", chinook, ft.estimate(harvest_survey([1])))
