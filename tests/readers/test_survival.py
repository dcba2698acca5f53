import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from fishtally.frequentist.survival import totals


def test_the_sacramento_broods(data):
    folder = data / "recovery" / "sacramento-winter"
    expected = pd.read_csv(folder / "expected.csv", dtype={"brood_year": str})
    survey = ft.read_survival(folder, unexpanded=0)
    counts = totals(survey)
    pd.testing.assert_frame_equal(counts, expected[counts.columns], check_dtype=False, atol=0.006)
    table = ft.estimate(survey).summary()
    np.testing.assert_allclose(table["estimate"], expected["sar"], rtol=0, atol=1e-8)
    assert table["brood_year"][table["returns"] == "incomplete"].tolist() == ["2016", "2017"]
    ones = ft.estimate(ft.read_survival(folder)).summary()
    np.testing.assert_allclose(ones["estimate"], expected["sar_blank_as_1"], rtol=0, atol=1e-8)

    by = ["brood_year", "age", "fishery"]
    cells = pd.read_csv(folder / "expected_by_age_fishery.csv", dtype=dict.fromkeys(by, str))
    found = (
        ft.estimate(survey).summary(by).query("n > 0").merge(expected[[by[0], "tagged_released"]])
    )
    assert found[[*by, "n"]].to_numpy().tolist() == cells[[*by, "observed"]].to_numpy().tolist()
    fish = found["estimate"] * found["tagged_released"]
    np.testing.assert_allclose(fish, cells["expanded"], rtol=0, atol=0.006)


def files(releases=({},), recoveries=({},)):
    """Two tiny downloads. By default one tag stands for 4 of 1,000 tagged fish."""
    release = {
        "tag_code_or_release_id": "061234",
        "species": "2",
        "brood_year": "2008",
        "cwt_1st_mark": "5000",
        "cwt_1st_mark_count": "600",
        "cwt_2nd_mark": "5000",
        "cwt_2nd_mark_count": "400",
        "non_cwt_1st_mark_count": "1000",
        "non_cwt_2nd_mark_count": "",
    }
    tag = {"reporting_agency": "X", "run_year": "2011", "fishery": "10", "sample_type": "1"}
    tag |= {"tag_status": "1", "tag_code": "061234", "estimated_number": "4"}
    return [
        pd.DataFrame([release | row for row in releases]),
        pd.DataFrame([tag | {"recovery_id": str(k)} | row for k, row in enumerate(recoveries)]),
    ]


def summary(tables, by=(), **options):
    return ft.estimate(ft.read_survival(*tables, **options)).summary(list(by))


def per_mille(tables, by=(), **options):
    return (1000 * summary(tables, by, **options)["estimate"]).round(9).tolist()


@pytest.mark.parametrize(
    ("tag", "fish"),
    [
        ({"fishery": "50"}, 8),
        ({"fishery": "803"}, 8),
        *(({"sample_type": kind}, 8) for kind in "2346"),
        ({"estimated_number": "0.5"}, 5),
        ({"estimated_number": ""}, 5),
        ({"sample_type": "5"}, 4),
        *(({"fishery": code}, 4) for code in ("70", "79.0", "088")),
        ({"tag_status": "7"}, 4),
        ({"tag_code": "999999"}, 4),
    ],
)
def test_the_numerator(tag, fish):
    assert per_mille(files(recoveries=[{}, tag])) == [fish]


@pytest.mark.parametrize(
    ("other", "rate"),
    [
        ({}, 2),
        ({"brood_year": "2010"}, 4),  # A brood that is too young is no zero.
        ({"brood_year": "1990"}, 4),
        ({"brood_year": ""}, 4),
        ({"record_code": "N"}, 4),
        ({"tag_code_or_release_id": "!01"}, 4),
        ({"study_integrity": "D"}, 4),
        ({"tag_code_or_release_id": "B*1"}, 4),
    ],
)
def test_the_denominator(other, rate):
    assert per_mille(files([{}, {"tag_code_or_release_id": "B"} | other])) == [rate]


def test_a_failed_brood_is_a_zero():
    tables = files([{}, {"tag_code_or_release_id": "B", "brood_year": "2007"}])
    assert per_mille(tables, first_year=2009) == [2]


@pytest.mark.parametrize("blank", ["", "0"])
def test_a_tag_with_no_expansion_is_one_fish_and_makes_a_minimum(blank):
    tables = files(recoveries=[{}, {"estimated_number": blank, "fishery": "54"}])
    assert per_mille(tables) == [5] and per_mille(tables, unexpanded=0) == [4]
    assert summary(tables, ["fishery"])["expansion"].tolist() == ["full", "minimum"]
    with pytest.raises(ft.InputError, match="No tag has an expansion"):
        ft.read_survival(*files(recoveries=[{"estimated_number": blank}]), unexpanded=0)


def test_all_production_weights_each_code_by_its_whole_release():
    other = {"tag_code_or_release_id": "B", "non_cwt_1st_mark_count": "7000"}
    tables = files([{}, other], [{}, {"tag_code": "B", "estimated_number": "1"}])
    assert per_mille(tables) == [2.5]
    assert per_mille(tables, production=True) == [(4 * 2 + 1 * 8) / 10]


def test_formats_mix_in_several_files_or_in_one():
    releases, old = files(recoveries=[{"recovery_id": "007"}])
    new = files(recoveries=[{"recovery_id": "7"}, {"estimated_number": "3"}])[1]
    new = new.rename(columns={"estimated_number": "number_cwt_estimated"})
    assert per_mille([releases, old, new, releases]) == [7]
    assert per_mille([releases, pd.concat([old, new[1:]])]) == [7]
    with pytest.raises(ft.InputError, match="current version"):
        ft.read_survival(releases, old, new.assign(number_cwt_estimated="9"))
    with pytest.raises(ft.InputError, match="number_cwt_estimated"):
        ft.read_survival(releases, old.drop(columns="estimated_number"))


def test_a_release_counts_once_although_one_copy_has_lost_its_zeros():
    releases, tags = files()
    stripped = releases.assign(tag_code_or_release_id="61234")
    for copies in ([stripped, releases], [pd.concat([releases, stripped])]):
        table = summary([*copies, tags], ["cohort"])
        assert table[["cohort", "estimate"]].to_numpy().tolist() == [["061234", 0.004]]
    with pytest.raises(ft.InputError, match="other values"):
        ft.read_survival(releases, stripped.assign(cwt_1st_mark_count="700"), tags)


def test_a_place_is_one_label_whether_a_download_has_its_name_or_only_its_code():
    code = {"hatchery_location_code": "3F1"}
    first, tags = files([code | {"hatchery_location_name": "PINE"}])
    second = files([code | {"tag_code_or_release_id": "B"}])[0]
    assert summary([first, second, tags], ["hatchery"])["hatchery"].tolist() == ["PINE"]


def test_rounded_ids_do_not_merge_fish():
    assert per_mille(files(recoveries=[{"recovery_id": "2.01E+11"}] * 2)) == [8]


def test_strays_by_site():
    sites = [("50", "PINE", "1"), ("54", "OAK, UPPER", "2"), ("10", "SEA", "4")]
    names = ("fishery", "recovery_location_name", "estimated_number")
    tables = files(recoveries=[dict(zip(names, row, strict=True)) for row in sites])
    assert per_mille(tables, ["fate"]) == [3, 4]
    table = summary(tables, ["fate", "site"], home=["pine"])
    assert table[["fate", "site"]].to_numpy().tolist()[1:] == [
        ["home", "PINE"],
        ["stray", "OAK, UPPER"],
    ]
    with pytest.raises(ft.InputError, match="no escapement site"):
        ft.read_survival(*tables, home=["SEA"])


def test_a_brood_that_is_not_all_back_is_flagged_and_its_missing_ages_are_no_zeros():
    releases = [{"tag_code_or_release_id": f"B{k}", "brood_year": 2007 + k} for k in range(4)]
    tags = [{"tag_code": f"B{k}", "run_year": 2007 + k + age} for k in range(3) for age in (2, 3)]
    tables = files(releases, tags[:-1])
    with pytest.warns(ft.FishtallyWarning) as caught:
        table = summary(tables, ["brood_year"])
    assert any("2009 (about 50% of" in str(warning.message) for warning in caught)
    assert table["returns"].tolist() == ["complete", "complete", "incomplete", "not observed"]
    np.testing.assert_allclose(table["estimate"], [0.008, 0.008, 0.004, np.nan])
    assert len(summary(tables, ["brood_year", "age"])) == 5
    assert len(summary(tables, ["brood_year", "year"])) == 5
    assert summary(tables)["returns"].tolist() == ["complete", "incomplete", "not observed"]
    assert per_mille(tables, ["returns"])[0] == 8
    later = summary(tables, ["brood_year", "age"], last_year=2013)
    assert len(later) == 8 and set(later["returns"]) == {"complete"} and (later["upper"] > 0).all()


def test_a_lone_young_brood_is_flagged_by_its_species():
    assert summary(files())["returns"][0] == "complete"
    assert summary(files([{"species": "1"}]))["returns"][0] == "incomplete"


def test_harvest_and_recovery_without_a_catch_sample_file():
    tags = [{}, {}, {"fishery": "40", "estimated_number": "2.5"}, {"estimated_number": ""}]
    tables = files(recoveries=[*tags, {"fishery": "50", "estimated_number": "3"}])
    survey = ft.read_harvest(*tables)
    result = ft.estimate(survey)
    variance = 2 * 8 * 7 + 5 * 4 + 2 * 1  # Half the fish are tagged.
    assert result.summary().loc[0, ["estimate", "se"]].tolist() == pytest.approx(
        [23, variance**0.5]
    )
    assert "variance leaves out" in " ".join(result.notes) and "catch of" not in survey.describe()
    assert "1 tag had no expansion" in " ".join(result.notes)
    replicates = ft.estimate(survey, "bootstrap", seed=1, draws=4000).summary()
    assert replicates["se"][0] == pytest.approx(variance**0.5, rel=0.08)
    with pytest.raises(ft.InputError, match="catch/sample"):
        ft.estimate(survey, "hierarchical")
    rates = ft.estimate(ft.read_recovery(*tables, include_escapement=True)).summary()
    assert rates["estimate"][0] == pytest.approx(0.0145)


def test_ids_that_became_dates_do_not_merge_fish_of_two_downloads():
    rows = [{"length": "700"}, {"length": "810"}, {"length": "700", "estimated_number": "1"}]
    releases, tags = files(recoveries=[{"recovery_id": "Mar-07"} | row for row in rows])
    assert per_mille([releases, tags[:1], tags[1:]]) == [9]
    assert per_mille([releases, tags, tags.astype({"length": float})]) == [9]


def test_juvenile_samples_do_not_make_a_run_year_count_as_covered():
    survey = ft.read_survival(*files(recoveries=[{}, {"fishery": "72", "run_year": "2012"}]))
    assert survey.last_year == 2011


def test_an_agency_that_has_yet_to_report_the_last_year_is_named():
    tags = [{"reporting_agency": k, "run_year": year} for k in "XY" for year in range(2010, 2014)]
    assert "report late" not in " ".join(ft.read_survival(*files(recoveries=tags)).notes)
    notes = " ".join(ft.read_survival(*files(recoveries=tags[:-1])).notes)
    assert "Run year 2013 has no tag from Y, which gave 50%" in notes


def test_species_never_share_a_rate():
    releases = [{}, {"tag_code_or_release_id": "B", "species": "3"}]
    tables = files(releases, [{}, {"tag_code": "B"}, {"tag_code": "B"}])
    assert summary(tables)["species"].tolist() == ["Coho", "Steelhead"]
    assert per_mille(tables) == per_mille(tables, ["brood_year"]) == [4, 8]
    rates = ft.estimate(ft.read_recovery(*tables))
    for by in ([], ["group"], ["brood_year"]):
        assert rates.summary(by)["estimate"].tolist() == pytest.approx([0.004, 0.008])


@pytest.mark.parametrize("method", ["closed-form", "bootstrap", "posterior"])
def test_an_incomplete_brood_does_not_lower_the_complete_ones(method):
    releases = [{}, {"tag_code_or_release_id": "B", "brood_year": "2012"}]
    tags = [{}] * 20 + [{"run_year": "2010"}, {"tag_code": "B", "run_year": "2014"}]
    survey = ft.read_survival(*files(releases, tags))
    table = ft.estimate(survey, method, seed=1).summary("hatchery")
    assert table["returns"].tolist() == ["complete", "incomplete"]
    # A posterior mean has a Monte Carlo error of under a fortieth of its standard error.
    assert (abs(table["estimate"] - [0.084, 0.004]) < table["se"] / 10).all()
    study = ft.validation.coverage(survey, [method], by="hatchery", replicates=2, seed=1)
    assert study.table["truth"].tolist() == pytest.approx([0.084, 0.004])


def test_treaty_catches_are_harvest_and_dead_fish_are_no_strays():
    tags = [
        {"fishery": code, "recovery_location_name": "HOME" if code == "50" else "RIVER"}
        for code in ("50", "54", "55", "56", "65")
    ]
    tables = files(recoveries=tags)
    fates = summary(tables, ["fishery", "fate"], home="HOME").query("n > 0")["fate"]
    assert fates.tolist() == ["home", "stray", "harvest", "harvest", "escapement"]
    assert ft.read_harvest(*tables).strata["fishery"].tolist() == ["55", "56"]


def doubts(tables):
    return " ".join(x for x in ft.read_survival(*tables).notes if x.severity == "warning")


def test_releases_whose_recoveries_may_not_have_been_downloaded():
    releases = [{}, {"tag_code_or_release_id": "061235", "species": "1"}]
    assert "No tag at all was found of species Chinook" in doubts(files(releases, [{}] * 50))
    assert not doubts(files(releases, [{}] * 5))
    assert not doubts(files(releases, [{}] * 50 + [{"tag_code": "061235"}]))


def test_a_run_year_that_may_not_have_been_downloaded():
    releases = [{"tag_code_or_release_id": f"06123{k}", "brood_year": f"200{k}"} for k in range(3)]
    tags = [{"tag_code": f"06123{k}", "run_year": f"200{k + 3}"} for k in (0, 2)]
    assert "Run year 2004 has no tag" in doubts(files(releases, tags * 25))
    assert not doubts(files(releases[::2], tags * 25))


def test_unexpanded_tags_are_a_warning_only_if_they_matter():
    blank = [{"estimated_number": ""}]
    assert "is a minimum" in doubts(files(recoveries=[{}, *blank]))
    assert not doubts(files(recoveries=[{}] * 30 + blank))
