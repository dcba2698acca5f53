import pandas as pd
import pytest

import fishtally as ft

HAUL = {"Year": "2020", "Quarter": "1", "Ship": "S", "HaulNo": "1"}
FISH = {"Valid_Aphia": "100", "SpecCode": "100", "LngtCode": "1", "LngtClass": "20"}


def records(hh=(), hl=(), ca=()):
    """One haul of ten fish of age 1, and any further rows."""
    usual = [
        HAUL | {"HaulVal": "V", "DataType": "R", "HaulDur": "30"},
        HAUL | FISH | {"HLNoAtLngt": "10", "SubFactor": "1", "TotalNo": "10"},
        HAUL | FISH | {"Age": "1", "NoAtALK": "2"},
    ]
    return [
        pd.DataFrame([first, *(first | row for row in rows)])
        for first, rows in zip(usual, (hh, hl, ca), strict=True)
    ]


def second_haul(hh=None, fish=None):
    """And one of thirty longer fish of age 2."""
    haul = {"HaulNo": "2"} | (hh or {})
    longer = {k: v for k, v in haul.items() if k in HAUL} | {"LngtClass": "30"} | (fish or {})
    return records([haul], [longer | {"HLNoAtLngt": "30"}], [longer | {"Age": "2"}])


def shares(tables, by=None, **options):
    return (
        ft.estimate(ft.read_age(*tables, **options), "closed-form").summary(by)["estimate"].tolist()
    )


def test_a_species_is_taken_under_all_its_codes():
    assert shares(second_haul(fish={"SpecCode": "7"}), species=7) == [0.25, 0.75]
    assert shares(second_haul(fish={"SpecCode": "7", "Valid_Aphia": "7"}), species=7) == [1]


def test_the_current_headers():
    names = {
        "Ship": "Platform",
        "HaulNo": "HaulNumber",
        "HaulVal": "HaulValidity",
        "HaulDur": "HaulDuration",
    }
    names |= {
        "LngtCode": "LengthCode",
        "LngtClass": "LengthClass",
        "SubFactor": "SubsamplingFactor",
        "Age": "IndividualAge",
    }
    names |= dict.fromkeys(["HLNoAtLngt", "NoAtALK"], "NumberAtLength")
    assert shares([table.rename(columns=names) for table in second_haul()]) == [0.25, 0.75]


def test_other_validity_codes_are_named_and_can_be_kept():
    tables = second_haul({"HaulVal": "S"})
    assert shares(tables) == [1]
    assert "HaulVal S" in ft.read_age(*tables).left_out["reason"][0]
    assert shares(tables, valid_hauls=["v", "s"]) == [0.25, 0.75]


@pytest.mark.parametrize("unknown", ["-9", "NA", "-9.0", None])
def test_aged_fish_with_no_haul_stay_in_the_key(unknown):
    tables = records(ca=[{"HaulNo": unknown, "Age": "2", "NoAtALK": "6"}])
    tables[0]["StNo"], tables[1]["StNo"], tables[2]["StNo"] = "-9", unknown, "NA"
    assert shares(tables) == [0.25, 0.75]


def test_a_wide_length_class_gets_the_key_of_all_its_lengths():
    tables = records(hl=[{"LngtCode": "5"}], ca=[{"LngtClass": "23", "Age": "2", "NoAtALK": "6"}])
    assert shares(tables) == [0.25, 0.75]


def test_fish_that_were_only_counted_are_reported():
    tables = records(hl=[{"LngtClass": "-9", "HLNoAtLngt": "-9", "TotalNo": "700"}])
    assert ft.read_age(*tables).left_out["fish"].tolist() == [700]


def test_quarters_can_be_strata():
    tables = second_haul({"Quarter": "3"}, {"LngtClass": "20"})
    assert shares(tables) == [1, 0, 0, 1]
    assert shares(tables, "age") == [0.25, 0.75]
    assert shares(tables, ignore="quarter") == [0.5, 0.5]
    assert shares(tables, columns={"stratum": "Quarter"}) == [0.25, 0.75]
    with pytest.raises(ft.InputError, match="Habitat"):
        ft.read_age(*tables, columns={"stratum": "Habitat"})


def test_one_impossible_length_is_named():
    with pytest.raises(ft.InputError, match=r"row \d.*--missing length=310"):
        ft.read_age(
            *records(
                hl=[{"HLNoAtLngt": "40"}],
                ca=[{"NoAtALK": "20"}, {"LngtClass": "310", "NoAtALK": "1"}],
            )
        )


def test_each_value_of_a_haul_column_has_its_own_key():
    tables = second_haul({"Quarter": "3", "Area": "east"}, {"LngtClass": "20"})
    assert shares(tables, each="quarter") == [1, 0, 0, 1]
    tables[0]["Area"] = ["east", "west"]
    assert shares(tables, each="area") == [1, 0, 0, 1]
    assert shares(tables, ["stratum", "age"], columns={"stratum": "Area"}) == [1, 0, 0, 1]


def test_several_downloads_are_put_together_unless_they_overlap():
    later = [table.assign(Year="2021") for table in second_haul()]
    assert shares([*records(), *later], each="Year") == [1, 0, 0.25, 0.75]
    with pytest.raises(ft.InputError, match="overlap in 1 haul"):
        shares([*records(), *second_haul()])


@pytest.mark.parametrize(("kind", "by_catch", "per_hour"), [("R", 0.25, 0.5), ("C", 0.1, 0.25)])
def test_hauls_weigh_as_their_catch_or_their_catch_per_hour(kind, by_catch, per_hour):
    tables = second_haul({"HaulDur": "90"})
    tables[0]["DataType"] = kind
    assert shares(tables)[0] == pytest.approx(by_catch)
    assert shares(tables, per_hour=True)[0] == pytest.approx(per_hour)


def test_a_missing_subfactor_is_1_unless_the_total_says_otherwise():
    assert shares(second_haul(fish={"SubFactor": "-9", "TotalNo": "30"})) == [0.25, 0.75]
    assert shares(second_haul(fish={"SubFactor": "-9", "TotalNo": "90"})) == [0.1, 0.9]


@pytest.mark.parametrize("column", ["Sex", "CatIdentifier"])
def test_a_missing_subfactor_is_worked_out_within_its_category(column):
    longer = {"LngtClass": "30", "Age": "2"}
    tables = records(hl=[longer | {"HLNoAtLngt": "30"}], ca=[longer])
    tables[1] = tables[1].drop(columns="Age").assign(SubFactor="-9", **{column: ["1", "2"]})
    for total, expected in (("30", [0.5, 0.5]), ("40", [0.25, 0.75])):  # 40 is the haul's total.
        tables[1]["TotalNo"] = total
        assert shares(tables) == expected


def test_lengths_of_several_types_are_refused():
    tables = second_haul()
    tables[1]["LenMeasType"] = ["1", "-9"]
    assert shares(tables) == [0.25, 0.75]
    tables[2]["LenMeasType"] = "4"
    with pytest.raises(ft.InputError, match="LenMeasType 1, 4"):
        shares(tables)


def test_a_plus_group_of_lengths_is_left_out_and_counted():
    survey = ft.read_age(*records(hl=[{"LngtCode": "9", "HLNoAtLngt": "3"}]))
    (note,) = (note for note in survey.all_notes() if note.code == "left-out")
    assert "plus group" in note and note.share == pytest.approx(3 / 13)


def test_a_wide_class_counts_as_its_midpoint():
    tables = [table.assign(LngtCode="5") for table in second_haul()]
    assert ft.frequentist.age.size_at_age(ft.read_age(*tables))["estimate"].tolist() == [22, 32]


def test_a_folder_gives_all_its_downloads_whatever_their_form(tmp_path):
    for name, table in zip(("HH", "HL", "CA"), records(), strict=True):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        table.assign(Year="2021").to_csv(tmp_path / f"{name} 2021.csv", index=False)
    assert shares([tmp_path]) == [1, 1]
    sections = [table.assign(Year="2022") for table in second_haul()]
    for name, table in zip(("HH", "HL", "CA"), sections, strict=True):
        table.insert(0, "RecordType", name)
    (tmp_path / "exchange.csv").write_text("".join(x.to_csv(index=False) for x in sections))
    assert shares([tmp_path]) == [1, 0, 1, 0, 0.25, 0.75]


@pytest.mark.parametrize(
    ("code", "young"), [("1", 0.25), ("10", 0.25), ("0", 1), ("2", 0.25), ("3", 1)]
)
def test_a_records_validity_decides_whether_its_lengths_count(code, young):
    assert shares(second_haul(fish={"SpecVal": code}))[0] == young


def test_a_validity_code_that_ices_does_not_have_is_refused():
    with pytest.raises(ft.InputError, match="not one of ICES's codes"):
        shares(second_haul(fish={"SpecVal": "77"}))
    with pytest.raises(ft.InputError, match="no value of HaulVal 'X'"):
        shares(records(), valid_hauls=["X"])
