"""Daily counts and dated samples, as the keepers of a weir write them."""

import io
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from fishtally.surveys import dates
from fishtally.surveys.european_ages import winters

JUNE = pd.date_range("2030-06-01", "2030-06-20")


def weir(spelling="%Y-%m-%d", days=JUNE, **columns):
    """100 fish a day. Of 4 sampled each day, 1 is female in the first ten days and 3 later."""
    counts = pd.DataFrame({"date": days.strftime(spelling), "count": 100, **columns})
    sexes = [*"FMMM" * 10, *"FFFM" * (len(days) - 10)]
    return counts, pd.DataFrame({"date": days.repeat(4).strftime(spelling), "sex": sexes})


def females(survey, **options):
    return ft.estimate(survey, "closed-form", **options).summary("sex")["estimate"][0]


def strata(survey):
    return survey.counts["stratum"].tolist()


def codes(survey):
    return {note.code for note in survey.all_notes()}


@pytest.mark.parametrize(
    "text",
    [
        *("2023-06-14", "2023/6/14", "20230614", "2023-06-14T08:30:00Z", "2023-06-14 00:00:00"),
        *("6/14/2023", "6/14/23 3:05 PM", "14.06.2023", "14-Jun-23", "14JUN2023", "45091"),
        *("June 14, 2023", "Wed, 14th of June 2023", "45091.5", "2023 / 6 / 14"),
    ],
)
def test_a_date_in_its_usual_spellings(text):
    assert list(dates.readings([text]).values()) == [[(2023, 6, 14)]]


@pytest.mark.parametrize("text", ["", "165", "2023-02-30", "June 2023", "14/14/2023", "week 3"])
def test_what_is_no_date(text):
    assert not dates.readings([text])


@pytest.mark.parametrize("spelling", ["%m/%d/%Y", "%d/%m/%y", "%d-%b-%Y", "%d %B", "%m/%d"])
def test_spellings_give_one_result(spelling):
    survey = ft.read_escapement(*weir(spelling), stratum_ends="Jun-10")
    assert survey.counts["count"].tolist() == [1000, 1000] and females(survey) == 1000


def test_day_and_month_are_never_guessed():
    tables = weir("%d/%m/%Y", JUNE[:12])
    with pytest.raises(ft.InputError, match="--date-order dmy"):
        ft.read_escapement(*tables)
    assert strata(ft.read_escapement(*tables, date_order="dmy")) == ["2030-06-01 to 2030-06-12"]
    # Counts that leave no doubt settle the fish, but not an option.
    assert "date-order" in codes(ft.read_escapement(weir()[0], tables[1]))
    with pytest.raises(ft.InputError, match="just one way"):
        ft.read_escapement(*weir(), stratum_ends="6/7")
    assert len(strata(ft.read_escapement(*weir("%m/%d/%Y"), stratum_ends="6/7"))) == 2
    with pytest.raises(ft.InputError, match="--date-order ymd"):
        ft.read_escapement(*weir("%y-%m-%d"))


def test_excel_cells_and_a_date_in_three_columns(tmp_path):
    counts, fish = weir("%m/%d/%Y")
    counts.assign(date=JUNE).to_excel(tmp_path / "weir.xlsx", index=False)
    assert females(ft.read_escapement(tmp_path, fish, stratum_days=10)) == 1000
    parts = pd.DataFrame({"year": 2030, "month": 6, "day": JUNE.day, "count": 100})
    survey = ft.read_escapement(parts, fish, columns={"date": "year,month,day"}, stratum_days=10)
    assert females(survey) == 1000


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({"stratum_ends": [date(2030, 6, 3), "June 15, 2030"]}, [300, 1200, 500]),
        ({"stratum_ends": "Jun-3,Jun-20"}, [300, 1700]),
        ({"stratum_days": 7}, [700, 700, 600]),
        ({"stratum_days": 7, "stratum_start": "2030-06-03"}, [200, 700, 700, 400]),
        ({"stratum_days": 7, "stratum_start": 154}, [200, 700, 700, 400]),
        ({}, [800, 1200]),  # Eight days have 32 fish, and the last four too few.
    ],
)
def test_strata(options, counts):
    assert ft.read_escapement(*weir(), **options).counts["count"].tolist() == counts


def test_the_default_rule_keeps_a_pulse_whole_and_counts_only_aged_fish():
    days = pd.date_range("2030-06-01", "2030-07-31")
    counts = pd.DataFrame({"date": days, "count": 100})
    fish = pd.DataFrame({"date": days[[10, 11, 12, 30, 31, 50]], "fish": 40})
    survey = ft.read_escapement(counts, fish.assign(age=[*["1.2"] * 5, "E"]))
    assert strata(survey) == ["2030-06-01 to 2030-06-22", "2030-06-23 to 2030-07-31"]
    assert any(note.code == "strata" and strata(survey)[1] in note for note in survey.notes)


def test_counts_of_one_date_add_up_with_their_variances():
    counts, fish = weir(count_se=3, bank="left")
    survey = ft.read_escapement(
        pd.concat([counts, counts.assign(bank="right", count=0, count_se=4)]), fish, stratum_days=99
    )
    assert survey.counts.iloc[0, 1:3].tolist() == pytest.approx([2000, 5 * 20**0.5 / 2000])
    assert "added-up" in codes(survey)


def test_two_rivers_are_not_added_up():
    counts, fish = weir()
    counts = pd.concat([counts.assign(river="A"), counts.assign(river="B", count=10)])
    fish = pd.concat([fish.assign(river="A"), fish.assign(river="B", sex="F")])
    with pytest.raises(ft.InputError, match="--each river"):
        ft.read_escapement(counts, fish)
    survey = ft.read_escapement(counts, fish, each="river", stratum_days=10)
    table = ft.estimate(survey, "closed-form").summary(["river", "sex"])
    assert table["estimate"].tolist() == [1000, 1000, 200, 0]


def test_a_run_over_new_year_is_one_run():
    winters_ = (weir(days=pd.date_range(f"{y}-12-22", periods=20)) for y in (2030, 2031))
    tables = [pd.concat(x, ignore_index=True) for x in zip(*winters_, strict=True)]
    survey = ft.read_escapement(*tables, stratum_ends="Jan-2")
    assert survey.counts["year"].tolist() == ["2030", "2030", "2031", "2031"]
    assert survey.counts["count"].tolist() == [1200, 800] * 2


def test_a_year_can_be_chosen_from_the_dates():
    years = (weir(days=JUNE + timedelta(365 * k)) for k in (0, 1))
    tables = [pd.concat(x, ignore_index=True) for x in zip(*years, strict=True)]
    assert set(ft.read_escapement(*tables, where={"year": 2031}).counts["year"]) == {"2031"}
    assert ft.read_escapement(*tables, each="year").series == ("year",)


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        (1, "date", "2031-06-05", "--drop-incomplete"),
        (1, "date", None, "--drop-incomplete"),
        (0, "count", None, "--drop-incomplete"),
        (0, "date", "soon", "is not a date"),
        (0, "count", -9999, "--missing count=CODE"),
    ],
)
def test_a_bad_row_is_refused_with_a_remedy_that_works(table, column, value, message):
    tables = [x.astype(object) for x in weir()]
    tables[table].loc[3, column] = value
    with pytest.raises(ft.InputError, match=message):
        ft.read_escapement(*tables)
    if message.startswith("--"):
        missing = "count=-9999"
        assert len(ft.read_escapement(*tables, missing=missing, drop_incomplete=True).left_out) == 1


def test_unsampled_strata_are_dropped_only_when_asked():
    counts, fish = weir()
    with pytest.raises(ft.InputError, match="--collapse"):
        females(ft.read_escapement(counts, fish[:40], stratum_days=10))
    assert females(ft.read_escapement(counts, fish[:40], stratum_days=10), collapse=True) == 500
    survey = ft.read_escapement(counts, fish[:40], stratum_days=10, drop_unsampled=True)
    with pytest.warns(ft.FishtallyWarning, match="1,000 fish"):
        assert females(survey) == 250


def test_what_could_mislead_gets_a_warning():
    counts, fish = weir()
    assert "no-origin" in codes(ft.read_escapement(counts, fish.assign(rearing="wild")))
    assert "chosen-fish" in codes(ft.read_escapement(counts, fish, where={"sex": "F"}))
    assert "uncounted-days" in codes(ft.read_escapement(counts.drop(5), fish))
    total = counts.assign(count=counts["count"].cumsum())
    assert "cumulative-counts" in codes(ft.read_escapement(total, fish))


def test_days_of_the_year_are_dates_only_under_such_a_header():
    counts, fish = weir()
    numbered = pd.DataFrame({"year": 2030, "Julian day": range(152, 172), "count": 100})
    options = {"columns": {"date": "Julian day"}, "stratum_ends": "Jun-10"}
    assert strata(ft.read_escapement(numbered, fish, **options)) == strata(
        ft.read_escapement(counts, fish, stratum_days=10)
    )
    with pytest.raises(ft.InputError, match="no year"):
        ft.read_escapement(numbered.drop(columns="year"), fish, **options)
    with pytest.raises(ft.InputError, match="is not a date"):
        ft.read_escapement(numbered.rename(columns={"Julian day": "date"}), fish)


def test_daily_counts_add_up_within_the_weeks_of_undated_fish():
    counts, fish = weir(week=np.repeat([1, 2], 10), count_se=3)
    fish = fish.drop(columns="date").assign(week=np.repeat([1, 2], 40))
    options = {"columns": {"stratum": "week"}}
    survey = ft.read_escapement(counts, fish, **options)
    assert females(survey) == 1000
    assert survey.counts["count_cv"].tolist() == pytest.approx([3 * 10**0.5 / 1000] * 2)
    later = counts.assign(date=(JUNE + timedelta(365)).astype(str), count=10, year=2031)
    counts = pd.concat([counts.assign(year=2030), later])
    fish = pd.concat([fish.assign(year=2030), fish.assign(year=2031)])
    with pytest.raises(ft.InputError, match="--each year"):
        ft.read_escapement(counts, fish, **options)
    series = ft.estimate(ft.read_escapement(counts, fish, each="year", **options), "closed-form")
    assert series.summary(["year", "sex"])["estimate"].tolist() == [1000, 1000, 100, 100]


@pytest.mark.parametrize("other", ["Downstream", "Cumulative"])
def test_counts_that_are_not_passage_are_not_added_to_it(other):
    counts, fish = weir(kind="Up")
    both = pd.concat([counts, counts.assign(kind=other, count=10)])
    with pytest.raises(ft.InputError, match='--where "kind=Up"'):
        ft.read_escapement(both, fish)
    assert ft.read_escapement(both, fish, where={"kind": "Up"}).counts["count"].sum() == 2000
    net = pd.concat([counts, counts.assign(kind=other, count=-10)])
    assert ft.read_escapement(net, fish).counts["count"].sum() == 1800


def test_a_flood_is_a_warning_with_the_fish_at_stake():
    counts, fish = weir()
    survey = ft.read_escapement(counts.drop([5, 6, 7]), fish)
    (note,) = (x for x in survey.notes if x.code == "uncounted-days")
    assert "about 300 fish" in note and note.severity == "warning"


def test_numbers_on_scale_cards_are_no_tallies():
    counts, fish = weir()
    numbers = np.tile(np.arange(1, 11), 8)
    assert ft.read_escapement(counts, fish.assign(**{"Fish #": numbers})).sample_size == 80
    with pytest.raises(ft.InputError, match="serial numbers"):
        ft.read_escapement(counts, fish.assign(fish=numbers))
    assert ft.read_escapement(counts, fish.assign(fish=[1, 2] * 40)).sample_size == 120


def test_spellings_of_a_sex():
    counts, fish = weir()
    spelt = fish["sex"].mask(fish.index < 8, fish["sex"].map({"F": "Female", "M": "male"}))
    more = pd.concat([fish.assign(sex=spelt), fish[:1].assign(sex="?")])
    assert females(ft.read_escapement(counts, more, stratum_days=10)) == 1000
    coded = fish.assign(sex=np.arange(80) % 3)
    assert "third-sex" in codes(ft.read_escapement(counts, coded))
    assert "third-sex" not in codes(ft.read_escapement(counts, coded, missing="sex=0"))


def test_lengths_between_other_landmarks_are_not_averaged():
    counts, fish = weir()
    fish = fish.assign(length=500, meas_type=["MEF", "Fork"] * 40)
    with pytest.raises(ft.InputError, match="--ignore"):
        ft.read_escapement(counts, fish, mean="length")
    assert ft.read_escapement(counts, fish, mean="length", ignore="meas_type").mean == "length"


def test_the_parts_of_european_ages():
    found = {age: list(winters(age).values()) for age in ("1.10", "0.2", "2.1S1", "1.2+", "1:MJ")}
    assert np.array(list(found.values()), int).tolist() == [
        [1, 10, 12],
        [0, 2, 3],
        [2, 3, 6],
        [1, 2, 4],
        [1, 0, 2],
    ]
    counts, fish = weir()
    padded = ft.read_escapement(counts, fish.assign(age=["1.10", "1.20"] * 40))
    assert padded.fish["age"].cat.categories.tolist() == ["1.1", "1.2"]


def table_of(cli, *words):
    run = cli("escapement", *words, "--method", "closed-form", "--format", "csv")
    assert run.status == 0, run.err
    return pd.read_csv(io.StringIO(run.out), dtype={"age": str})


@pytest.mark.parametrize(
    ("case", "words", "expected"),
    [
        ("dates-two-spellings", ["--by", "sex"], None),
        ("weir-age-1.0-and-code-1", ["--by", "age"], [100, 400, 100, 400]),
        ("weir-daily-asl", ["--by", "age", "--column", "count=passage"], [150, 250]),
        ("weir-dates-two-formats", ["--by", "sex", "--column", "stratum=date"], [175, 225]),
        ("weir-day-sample-above-count", ["--by", "sex", "--collapse"], [100, 100]),
        ("tower-cv-above-one", ["--by", "sex"], [400, 600]),
    ],
)
def test_small_field_cases(cli, data, case, words, expected):
    folder = data.parent / "cases" / "field" / case
    if not folder.exists():
        pytest.skip("The cases are not beside the data.")
    if expected is None:
        count = pd.read_excel(folder / "counts.xlsx")["count"]
        expected = [count @ [0.75, 0.25], count @ [0.25, 0.75]]
    assert table_of(cli, folder, *words)["estimate"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("by", ["age", "sex", "sex,age", "age (before cleaning)"])
def test_deshka(cli, data, by):
    folder = data / "escapement" / "deshka-2023"
    files = folder / "weir.csv", folder / ("asl_before_cleaning.csv" if "(" in by else "asl.csv")
    ends = "2023-06-19,2023-06-22,2023-06-25"
    found = table_of(cli, *files, "--stratum-ends", ends, "--by", by.split()[0])
    expected = pd.read_csv(folder / "expected.csv").query("by == @by")
    np.testing.assert_allclose(
        found[["n", "estimate", "se"]], expected[["n", "number", "se"]], atol=0.006
    )


def test_george_river(cli, data, tmp_path):
    folder = data / "escapement" / "george-river"
    words = "--where sw_age=2,3,4 --where species=Chinook --each year --stratum-days 14"
    words += " --stratum-start 165 --drop-unsampled --by sex,total_age"
    words += " --mean length --mean-weights stratum"
    means = table_of(cli, folder, *words.split(), "--out", tmp_path / "all.xlsx").query("n > 0")
    fish = pd.read_excel(tmp_path / "all.xlsx", "Fish in each group").query("n > 0")
    expected = pd.read_csv(folder / "expected.csv")
    np.testing.assert_allclose(means["estimate"], expected["published_mean_length"], atol=0.051)
    np.testing.assert_allclose(
        fish[["n", "estimate", "se"]], expected[["n", "number", "se"]], atol=0.006
    )
    np.testing.assert_allclose(fish["share"], expected["share"], atol=1e-5)
    np.testing.assert_allclose(fish["share"], expected["published_share"], atol=0.005)
