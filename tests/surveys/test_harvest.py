from dataclasses import replace

import pytest

import fishtally as ft
from tests.support.harvest import harvest_survey


@pytest.mark.parametrize(
    ("strata", "cohorts", "message"),
    [
        ({"sampled": 30_000}, {}, "'sampled': '30000' is more than 'catch'"),
        ({"sampled": -1}, {}, "is negative"),
        ({"sampled": 10.5}, {}, "not a whole number"),
        ({"catch": float("inf")}, {}, "impossibly large"),
        ({"catch": "many"}, {}, "'many' is not a number"),
        ({"marked": 10}, {}, "needs 'heads' beside it"),
        ({"tags": 3, "decoded": 3}, {}, "fewer than the stratum's tags"),
        ({"sampled": 0}, {}, "has recoveries, but no sample"),
        ({"catch_cv": 12}, {}, "Enter a CV of 12% as 0.12"),
        ({"catch_cvv": 0.1}, {}, "--column catch_cv=catch_cvv"),
        ({"detection": "wand"}, {}, "visual"),
        ({}, {"visible_fraction": 0.1}, "whether 'visible_fraction' applies"),
        ({"detection": "v"}, {"visible_fraction": 0}, "recovered by visual sampling"),
        ({}, {"tagged_fraction": 45}, "If it is a percentage"),
        ({}, {"tagged_fraction": 0}, "must be above 0"),
        ({}, {"inspected": 500, "expansion_cv": 0.1}, "Keep one"),
        ({"site": "a"}, {"Site": "b"}, "ambiguous"),
    ],
)
def test_bad_tables_are_refused(strata, cohorts, message):
    with pytest.raises(ft.InputError, match=message):
        harvest_survey([5], strata, cohorts)


def test_problems_are_reported_together_with_file_row_column_and_value(tmp_path):
    ft.datasets.write("chinook-1989", tmp_path)
    for name, old, new in [
        ("recoveries", "troll-2,Neets", "troll-2,Neats"),
        ("strata", "826", "8x6"),
    ]:
        path = tmp_path / f"{name}.csv"
        path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ft.InputError) as caught:
        ft.read_harvest(tmp_path)
    assert "strata.csv, row 4, column 'catch': '8x6' is not a number" in str(caught.value)
    assert "recoveries.csv, row 5, column 'cohort': 'Neats Bay'" in str(caught.value)
    assert "Did you mean 'Neets Bay'?" in str(caught.value)


def test_unsampled_catch_is_left_out_aloud():
    survey = harvest_survey([[5], [0]], {"sampled": [100, 0]})
    assert survey.left_out[["id", "fish"]].to_numpy().tolist() == [["s001", 20_000]]
    assert "20,000 fish" in ft.estimate(survey).notes[0]


def test_a_survey_can_be_rebuilt_from_its_own_tables(chinook):
    assert replace(chinook).fingerprint() == chinook.fingerprint()
    assert replace(chinook, strata=chinook.strata[::-1]).fingerprint() == chinook.fingerprint()
    more = chinook.strata.assign(catch=chinook.strata["catch"] + 1)
    assert replace(chinook, strata=more).fingerprint() != chinook.fingerprint()


@pytest.mark.parametrize("method", ["closed-form", "bootstrap", "posterior"])
def test_no_tags_is_a_zero_with_a_caution(method):
    table = ft.estimate(harvest_survey([0, 0]), method, seed=1, draws=10).summary()
    assert table["estimate"][0] == 0
    assert "empty-group" in [note.code for note in table.attrs["notes"]]


@pytest.mark.parametrize("header", ["count", "No. of fish", "qty", "num_fish_sampled", "TagCount"])
def test_counts_under_another_header_are_not_taken_for_single_tags(chinook, header):
    with pytest.raises(ft.InputError, match=f"recovered={header}"):
        replace(chinook, recoveries=chinook.recoveries.rename(columns={"recovered": header}))


def test_serial_numbers_are_not_taken_for_counts(chinook):
    with pytest.raises(ft.InputError, match="serial numbers"):
        replace(chinook, recoveries=chinook.recoveries.assign(recovered=range(1, 19)))


@pytest.mark.parametrize("method", ["closed-form", "bootstrap", "posterior"])
@pytest.mark.parametrize("tags", [1, 50])
def test_tags_from_a_census_leave_room_for_another_stratums_fish(method, tags):
    def limits(found):
        strata = {"catch": [100, 1000], "sampled": 100}
        survey = harvest_survey([[found], [0]], strata, {"tagged_fraction": 1})
        return ft.estimate(survey, method, seed=1).summary().loc[0, ["lower", "upper"]].tolist()

    assert limits(0)[1] > 20
    assert limits(tags) == pytest.approx([tags, tags + limits(0)[1]])


@pytest.mark.parametrize("method", ["closed-form", "bootstrap", "posterior"])
def test_the_lower_limit_is_no_less_than_the_tag_in_hand(method):
    table = ft.estimate(harvest_survey([1]), method, seed=1).summary()
    assert 1 <= table["lower"][0] < 20 < table["upper"][0]
