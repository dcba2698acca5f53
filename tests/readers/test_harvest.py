import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from fishtally._notes import lines
from fishtally.readers.rmis.catches import CATCHES


@pytest.mark.parametrize(
    ("name", "harvest", "se", "tags", "strata", "codes", "above_catch"),
    [
        ("california-2010", 20_841.58, 625.97, 2171, 39, 211, "3 strata"),
        ("washington-2011", 37_860.31, 1345.17, 5111, 343, 546, "10 strata"),
        ("nmfs-bycatch-2013-2017", 32_044.56, 2148.23, 1480, 29, 724, "1 stratum"),
    ],
)
def test_agency_files(data, name, harvest, se, tags, strata, codes, above_catch):
    folder = data / "harvest" / name
    survey = ft.read_harvest(folder, ignore_selective=True)
    result = ft.estimate(survey)
    assert result.summary().loc[0, ["estimate", "se"]].tolist() == pytest.approx(
        [harvest, se], abs=0.005
    )
    assert survey.recovered.sum() == tags
    assert survey.recoveries[["stratum", "cohort"]].nunique().tolist() == [strata, codes]
    assert any(f"exceed the catch in {above_catch}" in note for note in result.notes)
    rows = len(pd.read_csv(folder / "recoveries.csv", dtype=str))
    assert tags + (survey.left_out["table"] == "recoveries").sum() == rows


def test_unsampled_catch_is_reported(data):
    left_out = ft.read_harvest(data / "harvest" / "washington-2011").left_out
    unsampled = left_out[left_out["reason"].str.startswith("the catch was not sampled")]
    assert (len(unsampled), unsampled["fish"].sum()) == (181, 17_935)


def test_washingtons_notes_are_few_and_the_unsampled_catch_is_first(data):
    found = ft.estimate(ft.read_harvest(data / "harvest" / "washington-2011")).notes
    assert "17,935 fish" in found[0] and found[0].share == pytest.approx(17_935 / 224_739)
    assert len(lines(found)) <= 5


def rmis(releases=({},), catches=({},), recoveries=({},)):
    """Three tiny downloads. By default one tag stands for 4 tagged fish, or 8 fish."""
    release = {
        "tag_code_or_release_id": "061234",
        "species": "1",
        "brood_year": "2008",
        "cwt_1st_mark": "5000",
        "cwt_1st_mark_count": "250",
        "cwt_2nd_mark": "0000",
        "cwt_2nd_mark_count": "250",
        "non_cwt_1st_mark_count": "500",
        "non_cwt_2nd_mark_count": "",
    }
    key = {
        "reporting_agency": "X",
        "catch_sample_id": "1",
        "sample_type": "1",
        "detection_method": "E",
    }
    catch = dict.fromkeys(CATCHES.roles, "") | key | {"catch_year": "2011", "fishery": "10"}
    catch |= {"number_caught": "400", "number_sampled": "100", "number_recovered_decoded": "1"}
    tag = key | {"run_year": "2011", "tag_status": "1", "tag_code": "061234"}
    return [
        pd.DataFrame([release | row for row in releases]),
        pd.DataFrame([catch | row for row in catches]),
        pd.DataFrame([tag | {"recovery_id": str(k)} | row for k, row in enumerate(recoveries)]),
    ]


def total(tables, **options):
    return ft.estimate(ft.read_harvest(*tables, **options)).summary()["estimate"][0]


def test_detection_sets_the_tagged_fraction_row_by_row():
    assert total(rmis()) == 8
    assert total(rmis(recoveries=[{"detection_method": "V"}])) == 16
    assert (
        total(rmis(catches=[{"detection_method": "V"}], recoveries=[{"detection_method": ""}]))
        == 16
    )
    mixed = rmis(recoveries=[{"detection_method": "V"}, {}])
    assert total(mixed) == 24
    assert any("disagree on the detection" in note for note in ft.read_harvest(*mixed).notes)


def test_periods_are_pooled_before_they_are_checked():
    span = {"first_period": "01", "last_period": "02"}
    catches = [
        span | {"number_caught": "0"},
        span | {"catch_sample_id": "2", "number_caught": "800", "number_sampled": ""},
    ]
    assert total(rmis(catches=catches)) == 16


def test_ids_are_joined_with_their_agency_and_year():
    catches = [{"catch_year": "2010", "number_caught": "9000"}, {}, {"reporting_agency": "Y"}]
    assert total(rmis(catches=catches)) == 8


@pytest.mark.parametrize(
    ("catch", "tag", "reason"),
    [
        ({"fishery": "54"}, {}, "escapement"),
        ({"number_sampled": "500"}, {}, "more fish were sampled"),
        ({"number_caught": ""}, {}, "catch is unknown"),
        ({"sample_type": "2"}, {}, "sample type"),
        ({"number_recovered_decoded": "", "number_recovered_lost_cwts": "2"}, {}, "was lost"),
        ({}, {"catch_sample_id": "9"}, "no catch/sample row"),
        ({}, {"tag_code": "999999"}, "not in the releases"),
        ({}, {"tag_status": "7"}, "conflicts"),
    ],
)
def test_unusable_rows_are_counted_and_do_not_stop_the_run(catch, tag, reason):
    second = {"catch_sample_id": "2"}
    tables = rmis(catches=[{}, second | catch], recoveries=[{}, second | tag])
    assert total(tables) == 8
    left_out = ft.read_harvest(*tables).left_out
    assert reason in left_out[left_out["table"] == "recoveries"]["reason"].item()


def test_escapement_on_request():
    assert total(rmis(catches=[{"fishery": "54"}]), include_escapement=True) == 8


def test_overlapping_downloads_count_once():
    tables = rmis()
    assert total([*tables, *tables]) == 8
    with pytest.raises(ft.InputError, match="with other values"):
        ft.read_harvest(*rmis(catches=[{}, {"number_caught": "500"}]))


def notes(tables):
    return " ".join(ft.read_harvest(*tables).notes)


def test_copies_do_not_count_against_the_decoded_tags():
    assert "number_recovered_decoded" not in notes([*rmis(), *rmis()])
    assert "number_recovered_decoded" in notes(rmis(recoveries=[{}, {}]))


@pytest.mark.parametrize(
    "change", [{"tag_code": "A"}, {"tag_status": "7"}, {"catch_sample_id": "9"}]
)
def test_a_recovery_revised_in_another_download_is_refused(change):
    releases = [{}, {"tag_code_or_release_id": "A"}]
    with pytest.raises(ft.InputError, match=r"recovery '0' is also in .* current version"):
        ft.read_harvest(*rmis(releases), rmis(recoveries=[change])[2])


def test_an_id_may_recur_in_another_year_and_is_noted_within_one():
    catches, later = [{}, {"catch_year": "2012"}], rmis(recoveries=[{"run_year": "2012"}])[2]
    assert total([*rmis(catches=catches), later]) == 16
    reused = [{}, {"recovery_id": "0", "catch_sample_id": "2"}]
    tables = rmis(catches=[{}, {"catch_sample_id": "2"}], recoveries=reused)
    assert total(tables) == total([*tables, *tables]) == 16
    assert "count as different fish" in notes(tables)


def test_recoveries_that_cannot_be_told_from_copies_are_refused():
    with pytest.raises(ft.InputError, match="has rounded"):
        ft.read_harvest(*rmis(recoveries=[{"recovery_id": "2.01000E+11"}] * 2))
    *others, tags = rmis(recoveries=[{}, {}])
    unnamed = tags.drop(columns="recovery_id")
    assert total([*others, unnamed]) == 16
    with pytest.raises(ft.InputError, match="may be one fish"):
        ft.read_harvest(*others, unnamed, unnamed)


def test_copies_of_a_release_may_differ_only_in_their_labels():
    renamed = rmis([{"hatchery_location_name": name} for name in ("OLD", "NEW")])
    assert total(renamed) == 8 and "first copy" in notes(renamed)
    with pytest.raises(ft.InputError, match=r"other values .*released"):
        ft.read_harvest(*rmis([{}, {"cwt_1st_mark_count": "300"}]))


def test_every_download_in_a_folder_counts_once(tmp_path):
    for name, table in zip(("releases", "catch_sample", "recoveries"), rmis(), strict=True):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    rmis(recoveries=[{"recovery_id": "B"}])[2].to_csv(tmp_path / "more.csv", index=False)
    assert total([tmp_path]) == total(list(tmp_path.iterdir())) == 16
    for path in list(tmp_path.iterdir()):
        path.with_stem(f"{path.stem} (1)").write_bytes(path.read_bytes())
    overlapping = rmis(recoveries=[{"recovery_id": "B"}, {"recovery_id": "C"}])[2]
    overlapping.to_csv(tmp_path / "later.csv", index=False)
    assert total([tmp_path]) == 24
    assert not ft.read_harvest(tmp_path).left_out["matters"].any()


@pytest.mark.parametrize("mark", ["9000", "", "AD"])
def test_an_unknown_mark_is_noted_where_it_matters(mark):
    visual = [{"detection_method": "V"}]
    assert "whether some tagged" in notes(rmis([{"cwt_2nd_mark": mark}], recoveries=visual))
    assert "whether some tagged" not in notes(rmis([{"cwt_2nd_mark": mark}]))
    unused = {"cwt_2nd_mark": mark, "cwt_2nd_mark_count": ""}
    assert "whether some tagged" not in notes(rmis([unused], recoveries=visual))


def test_pooling_with_fewer_columns():
    span = {"first_period": "01", "last_period": "02"}
    other = span | {"catch_sample_id": "2", "number_caught": "800", "number_sampled": ""}
    areas = [span | {"catch_location_name": "A"}, other | {"catch_location_name": "B"}]
    assert total(rmis(catches=areas)) == 8
    assert total(rmis(catches=[span, other | {"detection_method": ""}])) == 24
    assert total(rmis(catches=[span, other | {"detection_method": "V"}])) == 8
    releases, catches, tags = rmis()
    assert "kept apart" in notes([releases, catches.drop(columns="first_period"), tags])


def test_numbers_under_an_unknown_header_are_pointed_out():
    strata = pd.DataFrame({"stratum": ["a"], "catch": 400, "sampled": 100, "year": 1989})
    cohorts = pd.DataFrame({"cohort": ["b"], "tagged_fraction": 0.5, "stock": "wild"})
    tags = pd.DataFrame({"stratum": ["a"], "cohort": "b", "recovered": 1})
    assert not notes([strata, cohorts, tags])
    assert "numbers in error serve only" in notes([strata.assign(error="12%"), cohorts, tags])
    assert "numbers in checked serve" in notes([strata, cohorts.assign(checked=500), tags])


def test_only_releases_that_could_be_caught_are_kept():
    others = [{"species": "2"}, {"brood_year": "1990"}, {}]
    releases = [{}] + [row | {"tag_code_or_release_id": f"A{k}"} for k, row in enumerate(others)]
    assert ft.read_harvest(*rmis(releases)).cohorts["cohort"].tolist() == ["061234", "A2"]


def test_codes_that_a_spreadsheet_has_changed():
    stripped = [{"tag_code": "61234"}]
    assert total(rmis(recoveries=stripped)) == 8
    assert "leading zeros" in notes(rmis(recoveries=stripped))
    with pytest.raises(ft.InputError, match="fits several codes"):
        ft.read_harvest(*rmis([{}, {"tag_code_or_release_id": "0061234"}], recoveries=stripped))
    with pytest.raises(ft.InputError, match="digits are lost"):
        ft.read_harvest(*rmis(recoveries=[{"tag_code": "6.1E+04"}]))
    # 0500 is an unclipped mark, even when it has become 500.
    marks = ft.read_harvest(*rmis([{"cwt_2nd_mark": "500"}])).cohorts
    assert marks["visible_fraction"][0] == 0.25


def test_catch_cv_by_fishery_type():
    survey = ft.read_harvest(*rmis(), catch_cv={"troll": 0.2})
    np.testing.assert_array_equal(survey.strata["catch_cv"], [0.2])
    with pytest.raises(ft.InputError, match="one of: 10, troll"):
        ft.read_harvest(*rmis(), catch_cv={"sport": 0.2})


def two_tags(catch=None, tag=None, releases=({},)):
    """The usual tag, and a second one in a catch of its own."""
    second = {"catch_sample_id": "2"}
    return rmis(releases, [{}, second | (catch or {})], [{}, second | (tag or {})])


@pytest.mark.parametrize("fishery", ["70", "79", "88"])
def test_juvenile_samples_are_no_harvest(fishery):
    assert total(two_tags({"fishery": fishery}), include_escapement=True) == 8


@pytest.mark.parametrize("header", ["estimated_number", "number_cwt_estimated"])
def test_an_agencys_other_expansion_is_noted(header):
    assert "(2: 4 against 30)" in notes(two_tags(tag={header: "30"}))
    assert "agency's own" not in notes(two_tags(tag={header: "4.1"}))


def test_tags_left_out_say_how_many_fish_they_are_and_whose():
    ours = [{"hatchery_location_name": "PINE"}]
    tables = two_tags(tag={"sample_type": "3", "estimated_number": "17"}, releases=ours)
    assert "17 tagged fish, which are in no total: PINE 17" in notes(tables)
    assert ft.read_harvest(*tables).left_out["fish"].sum() == 17
    assert "no total" not in notes(two_tags(tag={"sample_type": "5", "estimated_number": "17"}))


def test_a_link_to_another_species_or_fishery():
    assert total(two_tags({"species": "2"}, {"species": "1"})) == 8
    assert total(two_tags({"species": "1"}, {"species": "01"})) == 16
    assert "name another fishery" in notes(two_tags({"fishery": "25"}, {"fishery": "10"}))
    assert "name another fishery" not in notes(two_tags(tag={"fishery": "10"}))


def test_zeros_are_restored_within_an_agency_and_year():
    other = {"reporting_agency": "Y", "catch_sample_id": "001", "number_caught": "800"}
    tables = rmis(catches=[{}, other], recoveries=[{}, {"reporting_agency": "Y"}])
    assert total(tables) == 8 + 16


@pytest.mark.parametrize(
    ("first", "second", "fish"),
    [
        ({"length": "70"}, {"length": "70"}, 1),
        ({"length": "70"}, {"length": "81"}, 2),
        ({"sex": "F"}, {"sex": "M"}, 2),
        ({"recovery_id": "Mar-07"}, {"recovery_id": "Mar-07"}, 2),
    ],
)
def test_fish_that_share_an_id(first, second, fish):
    tables = rmis(recoveries=[{"recovery_id": "7"} | row for row in (first, second)])
    assert total(tables) == total([*tables, *tables]) == 8 * fish


def test_pooled_periods_of_several_areas_need_their_location():
    span = {"first_period": "01", "last_period": "02", "period": "01"}
    tables = rmis(catches=[span, span | {"catch_sample_id": "2", "number_caught": "100"}])
    with pytest.raises(ft.InputError, match="catch_location_code"):
        ft.read_harvest(*tables)


PARTLY_CLIPPED = [{"non_cwt_1st_mark": "0000"}]
SELECTIVE = {"adclip_selective_fishery": "S"}


@pytest.mark.parametrize("detection", ["E", "V"])
def test_a_mark_selective_fishery_holds_only_clipped_fish(detection):
    method = {"detection_method": detection}
    tag = method | {"fishery": "10", "estimated_number": "4"}
    releases, catches, tags = rmis(PARTLY_CLIPPED, [SELECTIVE | method], [tag | SELECTIVE])
    silent = catches.assign(adclip_selective_fishery="")
    for tables in ([releases, catches, tags], [releases, silent, tags], [releases, tags]):
        assert total(tables) == 4
        assert total(tables, ignore_selective=True) == {"E": 8, "V": 16}[detection]
    assert "mark-selective" not in [note.code for note in ft.read_recovery(releases, tags).notes]


def test_the_usual_fraction_stays_where_selection_is_not_certain():
    assert total(rmis(PARTLY_CLIPPED, [SELECTIVE], [{"recorded_mark": "0000"}, {}])) == 8 + 4
    assert total(rmis([{"cwt_1st_mark": "0000"}], [SELECTIVE])) == 8
    mixed = rmis(PARTLY_CLIPPED, [{"adclip_selective_fishery": "M"}])
    assert total(mixed) == 8 and "they stand for 4" in notes(mixed)


@pytest.mark.parametrize(
    "method", ["bootstrap", "posterior", pytest.param("hierarchical", marks=pytest.mark.slow)]
)
def test_every_method_allows_for_selection(method):
    counts = {"number_caught": "4000", "number_sampled": "1000", "number_recovered_decoded": "100"}
    catches = [counts | SELECTIVE, counts | {"catch_sample_id": "2"}]
    tables = rmis(PARTLY_CLIPPED, catches, [{}, {"catch_sample_id": "2"}] * 100)
    table = ft.estimate(ft.read_harvest(*tables), method, seed=1).summary("stratum")
    assert (abs(table["estimate"] - [400, 800]) < table["se"] / 2).all()


@pytest.mark.parametrize(("old", "new"), [("NIFC", "NWIFC"), ("USFWS", "FWS"), ("OLD", "NEW")])
def test_a_renamed_agency_finds_its_catches(old, new):
    tags = [{"fishery": "10"}, {"fishery": "10", "reporting_agency": new}]
    assert total(rmis(catches=[{}, {"reporting_agency": old}], recoveries=tags)) == 16


def test_copies_under_an_agencys_two_names_count_once():
    old, new = (
        rmis(catches=[row], recoveries=[row | {"fishery": "10", "estimated_number": "4"}])
        for row in ({"reporting_agency": "FWS"}, {"reporting_agency": "USFWS"})
    )
    assert total([*old, *new]) == total([old[0], old[2], new[2]]) == 8


@pytest.mark.parametrize("other", [{"catch_sample_id": "9"}, {"fishery": "40"}])
def test_an_agency_with_no_catches_is_refused(other):
    catches = [{}, {"reporting_agency": "OLD"} | other]
    tag = {"fishery": "10", "reporting_agency": "NEW"}
    with pytest.raises(ft.InputError, match="no row of NEW"):
        ft.read_harvest(*rmis(catches=catches, recoveries=[{}, tag]))
    assert total(rmis(catches=catches, recoveries=[{}, tag | {"fishery": "50"}])) == 8


@pytest.mark.parametrize(
    ("other", "rate"),
    [
        ({}, 0.004),
        ({"brood_year": "2007"}, 0.004),  # A failed brood is a zero.
        ({"brood_year": "2011"}, 0.008),
        ({"study_integrity": "D"}, 0.008),
        ({"tag_code_or_release_id": "B*1"}, 0.008),
    ],
)
def test_the_denominator_of_a_recovery_rate(other, rate):
    survey = ft.read_recovery(*rmis([{}, {"tag_code_or_release_id": "B"} | other]))
    assert ft.estimate(survey).summary()["estimate"][0] == pytest.approx(rate)


def test_a_recovery_rate_can_include_escapement():
    tables = two_tags({"fishery": "50"})
    rates = [
        ft.estimate(ft.read_recovery(*tables, include_escapement=k)).summary()["estimate"][0]
        for k in (False, True)
    ]
    assert rates == pytest.approx([0.008, 0.016])


def test_groups_that_go_home_are_not_taken_to_be_mixed():
    releases = [{"hatchery_location_name": "OAK"}]
    releases += [{"tag_code_or_release_id": "B", "hatchery_location_name": "PINE"}]
    rack = {"catch_sample_id": "2", "fishery": "50", "number_caught": "100"}
    home = {"catch_sample_id": "2", "tag_code": "B"}
    tables = rmis(releases, [{}, rack | {"number_recovered_decoded": "12"}], [{}, *[home] * 12])
    result = ft.estimate(ft.read_recovery(*tables, include_escapement=True))
    assert result.summary()["estimate"].tolist() == pytest.approx([4 / 500, 12 / 500])


def test_an_id_with_another_code_and_sample_in_another_download_is_another_fish():
    tables = two_tags(tag={"tag_code": "A"}, releases=[{}, {"tag_code_or_release_id": "A"}])
    tags = tables.pop().assign(recovery_id="7")
    assert total([*tables, tags[:1], tags[1:]]) == 16
    assert "count as different fish" in notes([*tables, tags[:1], tags[1:]])


def test_broods_in_one_model_are_not_taken_to_be_mixed():
    later = {"tag_code_or_release_id": "B", "brood_year": "2009"}
    tags = [{}, {"run_year": "2012", "tag_code": "B"}]
    tables = rmis([{}, later], [{}, {"catch_year": "2012", "number_caught": "800"}], tags)
    survey = ft.read_recovery(*tables, group="brood_year")
    with pytest.warns(ft.FishtallyWarning, match="stratum\\*brood_year"):
        ft.estimate(survey, formula="stratum + group")
    result = ft.estimate(survey)
    assert result.summary()["estimate"].tolist() == pytest.approx([0.008, 0.016])
    assert not any("several broods" in note for note in result.notes)
