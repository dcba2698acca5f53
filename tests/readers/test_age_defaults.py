"""What an age survey does with columns and codes that no option names."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from fishtally.hierarchical.age.bins import build
from fishtally.report.stock_synthesis import age_rows
from fishtally.results.diagnostics import Diagnostics
from fishtally.validation.age import AgePopulation
from tests.support.age import census, sampled, trawl, values


def table(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")), dtype=str)


YEARS = table("year,length,age,fish 2001,30,2,20 2001,30,,50 2002,30,3,20 2002,30,,10")


@pytest.mark.parametrize("method", ["closed-form", "posterior"])
def test_years_have_their_own_keys_and_can_be_summed(method, tmp_path):
    result = ft.estimate(ft.read_age(YEARS), method, seed=1)
    result.save(tmp_path / "r.nc")
    for found in (result, ft.load(tmp_path / "r.nc")):
        assert found.summary()["estimate"].tolist() == pytest.approx([1, 0, 0, 1])
        assert found.summary("age")["estimate"].tolist() == pytest.approx([0.7, 0.3])
    assert values(ft.read_age(YEARS, ignore="year"))[:, 0].tolist() == [0.5, 0.5]


def test_years_are_summed_as_strata_are():
    fish, clusters = trawl()
    years = fish.rename(columns={"stratum": "year"})
    found, expected = (values(ft.read_age(x, clusters), by="age") for x in (years, fish))
    np.testing.assert_allclose(found, expected)


def test_a_year_with_no_ages_is_refused_with_a_way_out():
    with pytest.raises(ft.InputError, match=r"No fish was aged in 2002.*--ignore"):
        ft.estimate(ft.read_age(YEARS.drop(index=2)))


def test_years_need_no_keys_where_every_fish_is_aged():
    assert ft.read_age(YEARS.dropna()).each == ()


@pytest.mark.parametrize("header", ["haul", "Trip_ID", "tow no", "netID"])
@pytest.mark.parametrize("method", [None, "posterior"])
def test_a_column_of_hauls_gives_the_clusters(header, method):
    fish = sampled()
    survey = ft.read_age(fish.rename(columns={"cluster": header}))
    assert header in survey.labels
    np.testing.assert_allclose(values(survey, method), values(ft.read_age(fish), method))
    assert not ft.read_age(fish.rename(columns={"cluster": header}), ignore=header).clustered


def test_a_site_that_makes_the_series_is_no_cluster():
    fish = sampled().drop(columns="cluster")
    both = ft.read_age(pd.concat([fish.assign(site="a"), fish.assign(site="b")]), each="site")
    assert not both.clustered
    np.testing.assert_allclose(values(both), np.tile(values(ft.read_age(fish)), (2, 1)))


def test_rival_columns_of_hauls_are_refused():
    fish = sampled().rename(columns={"cluster": "haul"})
    fish["trip"] = np.where(fish["haul"] < "h006", "a", "b")
    with pytest.raises(ft.InputError, match="--column cluster=haul"):
        ft.read_age(fish)
    assert ft.read_age(fish, columns={"cluster": "trip"}).fish["cluster"].nunique() == 2


def test_landings_by_weight_are_not_offered_as_numbers(tmp_path):
    sampled().assign(zone="N").to_csv(tmp_path / "fish.csv", index=False)
    (tmp_path / "strata.csv").write_text("zone,catch_weight\nN,500\n")
    with pytest.raises(ft.InputError, match="no column 'stratum'") as refusal:
        ft.read_age(tmp_path)
    assert "catch=" not in str(refusal.value)


def test_a_fault_in_a_row_of_a_wide_key_is_named_once(tmp_path):
    (tmp_path / "key.csv").write_text("length,fish,1,2,3,4\n10,30,3,1,0,0\nx2,30,1,3,1,1\n")
    with pytest.raises(ft.InputError) as refusal:
        ft.read_age(tmp_path / "key.csv")
    assert str(refusal.value).count("row 3") == 1


def test_catches_by_an_unnamed_haul_are_not_passed_over(tmp_path):
    for name, frame in zip(("fish", "hauls"), trawl(), strict=True):
        frame.rename(columns={"cluster": "haul"}).to_csv(tmp_path / f"{name}.csv", index=False)
    with pytest.raises(ft.InputError, match="--column cluster=haul"):
        ft.read_age(tmp_path)
    assert ft.read_age(tmp_path, columns={"cluster": "haul"}).clusters is not None


@pytest.mark.parametrize("ages", [(3, 99), (60, 99), (3, 88), (3, 98, 99)])
def test_an_age_that_looks_like_a_code_is_refused_until_it_is_settled(ages):
    fish = pd.DataFrame({"length": 30, "age": ages})
    with pytest.raises(ft.InputError, match=rf"--missing age={ages[1]}.*--max-age {ages[-1]}"):
        ft.read_age(fish, plus_age=2)
    assert ft.read_age(fish, missing=[f"age={age}" for age in ages[1:]]).sample_size == 1
    assert ft.read_age(fish, max_age=ages[-1]).sample_size == len(ages)


@pytest.mark.parametrize(
    ("classes", "means"),
    [("10-14 15-19 20+", [12, 17, 22]), ("10-15 15-20 20-25", [12.5, 17.5, 22.5])],
)
def test_a_length_class_counts_as_its_midpoint(classes, means):
    survey = ft.read_age(pd.DataFrame({"length": classes.split(), "age": [1, 2, 3], "fish": 5}))
    assert ft.frequentist.age.size_at_age(survey)["estimate"].tolist() == means
    assert [row[6:8] for row in rows(survey, conditional=True)[:2]] == [[10, 14], [15, 19]]


def test_lengths_that_may_be_midpoints_are_refused():
    aged = table("length,age 10,1 11,1 12,1 15,2 16,2 20,3")
    lengths = table("length,fish 12,60 17,30 22,10")
    with pytest.raises(ft.InputError, match="--class-start 12 if"):
        ft.read_age(aged, lengths, lengths_include_aged=True)
    survey = ft.read_age(aged, lengths, lengths_include_aged=True, class_width=5, class_start=10)
    assert values(survey)[:, 0].tolist() == pytest.approx([0.6, 0.3, 0.1])
    smooth = build(survey)  # The smooth key sees the aged fish in the same classes.
    assert smooth.measured.tolist() == [60, 30, 10]
    assert smooth.aged.sum(axis=1).tolist() == [3, 2, 1]


@pytest.mark.parametrize("method", ["closed-form", "jackknife", "posterior"])
def test_a_single_age_is_not_certain(method):
    fish = table("cluster,length,age,fish a,30,2,3 a,30,,40 b,30,2,2 b,30,,40")
    row = ft.estimate(ft.read_age(fish), method, seed=1).summary().iloc[0]
    assert row.upper == pytest.approx(1) and 0.4 < row.lower < 0.7  # 5 of 5 gives 0.48 exactly.


def rows(survey, **options):
    text = age_rows(ft.estimate(survey, "closed-form"), **{"year": 2000} | options)
    lines = (line.partition("#")[0].split() for line in text.splitlines())
    return [list(map(float, line)) for line in lines if line]


def test_conditional_rows_span_only_the_lengths_of_aged_fish():
    fish = table("length,age,fish 8,,50 20,1,3 25,2,4 40,3,5 44,,1")
    assert [row[6:9] for row in rows(ft.read_age(fish), conditional=True)] == [
        [20, 20, 3],
        [25, 25, 4],
        [40, 40, 5],
    ]
    wide = ft.read_age(fish, class_width=10)
    assert [row[6:9] for row in rows(wide, conditional=True, length_bin=2)] == [
        [20, 28, 7],
        [40, 48, 5],
    ]
    for survey in (ft.read_age(fish), ft.read_age(fish, class_width=5)):
        with pytest.raises(ft.InputError, match="length bins of 2"):
            rows(survey, conditional=True, length_bin=2)


def test_more_rows_than_stock_synthesis_takes_are_refused():
    fish = pd.DataFrame({"length": np.arange(50, 201), "age": 1})
    assert len(rows(ft.read_age(fish[1:]), conditional=True)) == 150
    with pytest.raises(ft.InputError, match="--class-width"):
        rows(ft.read_age(fish), conditional=True)


def test_a_row_has_the_middle_of_its_quarter_and_a_comment_of_one_line():
    fish = pd.DataFrame({"quarter": [1, 4], "area": ["a\n1", "b\r2"], "length": 30, "age": [1, 2]})
    assert [row[1] for row in rows(ft.read_age(fish, each=["quarter", "area"]))] == [2.5, 11.5]


def test_rows_of_a_fit_that_did_not_converge_say_so():
    result = ft.estimate(ft.read_age(YEARS))
    failed = replace(result, diagnostics=Diagnostics(r_hat=2, ess=5, divergences=0, draws=100))
    assert "did not converge" in age_rows(failed) and "converge" not in age_rows(result)


@pytest.mark.slow
def test_the_posterior_covers_with_few_clusters_and_a_thin_key():
    known = ft.AgeSurvey(fish=census(clusters=60), class_edges=[0, 25, 35, 45, np.inf])
    population = AgePopulation(known, aged=4, sampled=12)
    study = ft.validation.coverage(
        population, ["posterior"], level=0.9, replicates=100, seed=1, draws=500
    )
    found = study.overall.iloc[0]
    assert found.coverage > 0.9 - 3 * found.coverage_mcse
