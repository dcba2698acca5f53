"""The options that every reader has."""

import numpy as np
import pandas as pd
import pytest

import fishtally as ft

STRATA = (
    "year,week,gear,catch,sampled\n2019,1,net,1000,100\n2019,2,troll,2000,100\n2020,1,net,600,100\n"
)
COHORTS = "cohort,tagged_fraction\na,0.5\n"
TAGS = "year,wk,cohort,recovered\n2019,1,a,3\n2019,2,a,5\n2020,1,a,7\n"
WEEKS = ["--column", "stratum=week", "--column", "stratum=wk"]


@pytest.fixture
def series(tmp_path):
    for name, text in {"strata": STRATA, "cohorts": COHORTS, "recoveries": TAGS}.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return tmp_path


def read(folder, **options):
    return ft.read_harvest(folder, columns={"stratum": ["week", "wk"]}, **options)


def estimates(survey, by=None):
    return ft.estimate(survey).summary(by)["estimate"].tolist()


def test_each_year_of_a_series_has_its_own_strata_and_rows(series, cli):
    assert estimates(read(series, each="year")) == pytest.approx([60 + 200, 84])
    run = cli("harvest", str(series), *WEEKS, "--each", "year", "--by", "gear", "--format", "csv")
    assert run.out.startswith("year,gear,") and "2020,net,84" in run.out
    with pytest.raises(ft.InputError, match="occurs in an earlier row"):
        read(series)


def test_a_key_of_several_columns_keeps_them_as_labels(series):
    survey = ft.read_harvest(series, columns={"stratum": ["year,week", "year,wk"]})
    assert estimates(survey, "week") == pytest.approx([60 + 84, 200])


def test_where_takes_the_tags_of_the_strata_that_go(series):
    survey = read(series, each="year", where={"Gear": "NET"})
    assert estimates(survey) == pytest.approx([60, 84])
    assert survey.left_out[["table", "row", "matters"]].to_numpy().tolist() == [
        ["strata", 3, False],
        ["recoveries", 3, False],
    ]
    assert estimates(read(series, where={"year": 2019}, ignore="gear")) == pytest.approx([260])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"gear": ["net", "trol"]}}, "Did you mean 'troll'"),
        ({"where": {"gear": "seine"}}, "No row of strata.csv is left"),
        ({"where": {"geer": "net"}}, "given for --where"),
        ({"ignore": "boat"}, "given for --ignore"),
    ],
)
def test_a_slip_in_an_option_is_refused(series, options, message):
    with pytest.raises(ft.InputError, match=message):
        read(series, each="year", **options)


def test_incomplete_rows_go_only_when_asked_and_are_counted(series):
    (series / "strata.csv").write_text(STRATA.replace("2000", "-9"))
    with pytest.raises(ft.InputError, match="is not allowed here"):
        read(series, each="year", missing=-9)
    survey = read(series, each="year", missing=-9, drop_incomplete=True)
    assert survey.recovered.sum() == 10 and survey.left_out["matters"].all()


def test_a_whole_number_for_unknown_leaves_counts_alone():
    counts = pd.DataFrame({"stratum": [4], "count": [4]})
    fish = pd.DataFrame({"stratum": 4, "origin": "W", "scale": ["4", "x", "y"]})
    survey = ft.read_escapement(counts, fish, missing=4)
    assert estimates(survey, "scale") == pytest.approx([2, 2])


@pytest.mark.parametrize(
    ("catch", "expansion"),
    [
        ({"catch_cv": 0.2}, {"expansion_cv": 0.1}),
        ({"catch_se": 800}, {"SE expansion": 2}),
        ({"var_catch": 640_000}, {"expansion_variance": 4}),
    ],
)
def test_an_error_may_be_a_cv_a_standard_error_or_a_variance(catch, expansion):
    strata = pd.DataFrame({"stratum": ["s"], "catch": 4000, "sampled": 1000} | catch)
    cohorts = pd.DataFrame({"cohort": ["a"], "tagged_fraction": 0.05} | expansion)
    survey = ft.read_harvest(strata, cohorts, pd.DataFrame({"stratum": ["s"], "cohort": "a"}))
    np.testing.assert_allclose([survey.strata["catch_cv"][0], survey.expansion_cv[0]], [0.2, 0.1])
    assert survey.labels == ["cohort", "stratum", "detection"]


@pytest.mark.parametrize(
    ("header", "role", "value"),
    [("SE", "catch_se", 800), ("C.V.", "catch_cv", 0.2), ("Variance", "catch_variance", 640_000)],
)
def test_an_error_of_nothing_named_is_refused_with_advice_that_works(header, role, value):
    tables = (
        pd.DataFrame({"stratum": ["s"], "catch": 4000, "sampled": 1000, header: value}),
        pd.DataFrame({"cohort": ["a"], "tagged_fraction": 0.05}),
        pd.DataFrame({"stratum": ["s"], "cohort": "a"}),
    )
    with pytest.raises(ft.InputError, match=f"{role}={header}"):
        ft.read_harvest(*tables)
    assert ft.read_harvest(*tables, columns={role: header}).strata["catch_cv"][0] == 0.2
    assert ft.read_harvest(*tables, ignore=header).strata["catch_cv"][0] == 0


def test_a_bare_error_beside_a_fraction_is_asked_for_as_a_cv():
    tables = (
        pd.DataFrame({"stratum": ["s"], "catch": 4000, "sampled": 1000, "SE": 800}),
        pd.DataFrame({"cohort": ["a"], "tagged_fraction": 0.05, "SE": 0.01}),
        pd.DataFrame({"stratum": ["s"], "cohort": "a"}),
    )
    with pytest.raises(ft.InputError, match="fraction's CV in a column expansion_cv"):
        ft.read_harvest(*tables)
    survey = ft.read_harvest(*tables, columns={"catch_se": "SE"}, ignore="SE")
    assert survey.strata["catch_cv"][0] == 0.2 and not survey.expansion_cv.any()


def test_advice_does_not_take_a_denial_for_the_column(tmp_path):
    (tmp_path / "samples.csv").write_text("carcasses,NotMarked\n40,30\n")
    with pytest.raises(ft.InputError) as refusal:
        ft.read_hatchery(tmp_path)
    assert "=NotMarked" not in str(refusal.value)


def test_where_chooses_among_an_agencys_rows(data):
    folder = data / "harvest" / "california-2010"
    whole = ft.estimate(ft.read_harvest(folder)).summary("fishery")
    part = ft.estimate(ft.read_harvest(folder, where={"fishery": whole["fishery"][0]}))
    assert part.summary()["estimate"][0] == pytest.approx(whole["estimate"][0])
