"""Carcass surveys with no parentage, from the files that their owners keep."""

import io
import json
from functools import partial

import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from tests.support.tables import read_texts

LIST = "date,clip,sex\n1,Clipped,F\n1,No Clip,M\n2,no clip,F\n2,Unknown,F\n8,AD,M\n8,Intact,F\n"
REACHES = "sample,spawners,carcasses,marked\nnear,200,100,80\nfar,1800,50,5\n"
AGED = "age,marked,fish\n3,yes,10\n3,no,70\n4,yes,60\n4,no,60\n"


@pytest.fixture
def read(tmp_path):
    return partial(read_texts, ft.read_hatchery, tmp_path)


def shares(survey, by=()):
    return ft.estimate(survey).summary(by)["estimate"].tolist()


def counts(survey):
    return survey.samples[["carcasses", "marked"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("subset", "rows"), [("spawned", ["--where", "spawn=Spawned"]), ("all", [])]
)
def test_sacramento(cli, data, subset, rows):
    folder = data / "hatchery" / "sacramento-carcasses"
    words = ["--mark-fraction", 1, "--each", "year", *rows, "--format", "json"]
    run = cli("hatchery", folder / "carcasses.csv", *words)
    found = pd.DataFrame(json.loads(run.out))
    expected = pd.read_csv(folder / "expected.csv").query("subset == @subset")
    np.testing.assert_allclose(found[["estimate", "se"]], expected[["share", "se"]], atol=6e-6)
    assert found["n"].tolist() == (expected["clipped"] + expected["unclipped"]).tolist()
    assert f"({expected['unknown'].sum()} fish)" in run.err


def test_usual_words_are_understood_and_unreadable_marks_counted(read):
    survey = read(LIST, mark_fraction=0.8)
    assert counts(survey) == [[5, 2]] and shares(survey) == pytest.approx([0.5])
    assert survey.left_out[["row", "fish"]].to_numpy().tolist() == [[5, 1]]


@pytest.mark.parametrize(
    ("marks", "advice", "options", "expected"),
    [
        ("AD,U,U", "--unmarked", {"unmarked": "U"}, [3, 1]),
        ("AD,U,U", "--drop-incomplete", {"drop_incomplete": True}, [1, 1]),
        ("AD,,", "--unmarked blank", {"unmarked": "blank"}, [3, 1]),
        ("1,2,2", "--marked", {"marked": 2, "unmarked": 1}, [3, 2]),
        ("0,1,9", "--marked", {"missing": "marked=9"}, [2, 1]),
        ("present,absent,absent", "--marked", {"marked": "absent", "unmarked": "present"}, [3, 2]),
    ],
)
def test_marks_that_could_be_misread_are_refused_with_advice_that_works(
    read, marks, advice, options, expected
):
    table = "sex,marked\n" + "".join(f"F,{mark}\n" for mark in marks.split(","))
    with pytest.raises(ft.InputError, match=advice):
        read(table, mark_fraction=1)
    assert counts(read(table, mark_fraction=1, **options)) == [expected]


@pytest.mark.parametrize(("marks", "word"), [("Y,N,N", "N"), ("1,2,2", "2")])
def test_a_users_word_is_not_mixed_with_usual_ones_that_it_contradicts(read, marks, word):
    table = "sex,marked\n" + "".join(f"F,{mark}\n" for mark in marks.split(","))
    with pytest.raises(ft.InputError, match="no fish is known to be unmarked"):
        read(table, mark_fraction=1, marked=word)


def test_a_fish_called_marked_is_not_taken_for_the_header(read):
    table = "fin,sex\nUnmarked,F\nMarked,M\nUnmarked,F\nMarked,F\n"
    with pytest.raises(ft.InputError, match=r"--column marked=HEADER.*fin, sex"):
        read(table, mark_fraction=1)
    assert counts(read(table, mark_fraction=1, columns={"marked": "fin"})) == [[4, 2]]


@pytest.mark.parametrize(
    ("table", "unread"),
    [
        ("carcasses,marked\n40,10\n", 0),
        ("Clipped,Unclipped,Unknown\n10,30,3\n", 3),
        ("carcasses,marked,unmarked\n43,10,30\n", 3),
        ("week,marked,not marked\n1,4,20\n2,6,10\n", 0),
    ],
)
def test_forms_of_counts(read, table, unread):
    survey = read(table, mark_fraction=1)
    assert counts(survey) == [[40, 10]] and survey.left_out["fish"].sum() == unread


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ([LIST], {}, "--mark-fraction F"),
        ([LIST], {"mark_fraction": 25}, "up to 1"),
        ([LIST, "mark_fraction\n1\n"], {"mark_fraction": 1}, "there is one"),
        ([LIST, REACHES], {"mark_fraction": 1}, "same fish"),
        (["stream,read,marked\nFox,90,18\n"], {"mark_fraction": 1}, "--column carcasses="),
        (["carcasses,marked,unknown\n40,10,3\n"], {"mark_fraction": 1}, "may or may not"),
        (["sample,carcasses,marked\nA,4,1\nA,5,1\n"], {"mark_fraction": 1}, "earlier row"),
        (["carcasses,marked,genotyped_marked\n9,4,2\n"], {"mark_fraction": 1}, "pbt_fraction"),
        (["marked,spawners\nyes,10\nno,20\n"], {"mark_fraction": 1}, "differs from an earlier"),
        (["marked,sex,spawners\ny,F,9\nn,M,9\n"], {"mark_fraction": 1, "by": "sex"}, "divided"),
        (["marked,hatchery\nno,A\nyes,A\n"], {"mark_fraction": 1}, "column 'genotyped'"),
        (
            ["sample,marked\n" + "".join(f"{k},no\n" for k in range(30))],
            {"mark_fraction": 1},
            "id of",
        ),
        (
            ["sample,year,marked\nA,2030,y\nA,2031,n\n", "sample,year,spawners\nA,2030,9\n"],
            {"mark_fraction": 1},
            "going by sample, year",
        ),
        (
            ["year,reach,marked\n2030,A,y\n2030,B,n\n", "year,reach,spawners\n2030,A,9\n"],
            {"mark_fraction": 1},
            "'B' has no row",
        ),
        ([AGED, "age,mark_fraction\n3,0.25\n"], {}, "brood that is not"),
        ([AGED, "brood_year,mark_fraction\n2026,1\n"], {}, "column 'year'"),
        ([AGED, "hatchery,age,mark_fraction\nA,3,1\nB,3,.5\nA,4,1\n"], {}, "Give one row"),
    ],
)
def test_refusals(read, tables, options, message):
    with pytest.raises(ft.InputError, match=message):
        read(*tables, **options)


def test_marks_that_name_the_hatchery(read):
    table = "Stream,NotMarked,Marked,North,South\nFox,66,24,12,6\nElk,76,4,,4\n"
    options = {"hatchery_columns": ["North", "South"], "by": "stream"}
    survey = read(table, "hatchery,mark_fraction\nnorth,1\nsouth,0.5\n", **options)
    # Fox has 6 marks that name no hatchery, which are shared out as 4 and 2.
    assert shares(survey, ["Stream", "hatchery"]) == pytest.approx([0, 8 / 80, 16 / 90, 16 / 90])
    listed = read("marked,hatchery,fish\nyes,N,12\nyes,S,6\nyes,,6\nno,,66\n", mark_fraction=1)
    assert shares(listed, "hatchery") == pytest.approx([16 / 90, 8 / 90])


@pytest.mark.parametrize(
    ("fish", "releases"),
    [
        (AGED, "hatchery,age,mark_fraction\nAlder,3,0.25\nAlder,4,1\n"),
        (
            "year,age,marked,fish\n2030,0.2,y,5\n2030,1.2,y,20\n2030,0.3,y,10\n2030,,y,35\n2030,,n,130\n",
            "brood_year,mark_fraction\n2024,0.1\n2026,1\n2027,0.25\n2029,0.5\n",
        ),
        (
            "year,age,marked,fish\n2030.0,3.0,y,10\n2030.0,4.0,y,60\n2030.0,,n,130\n",
            "brood_year,mark_fraction\n2026,1\n2027,0.25\n",
        ),
        ("age,marked,unmarked\n3,10,70\n4,60,60\n", "age,mark_fraction\n3,0.25\n4,1\n"),
        ("age,marked,unmarked,mark_fraction\n3,10,70,0.25\n4,60,60,1\n", None),
    ],
)
def test_mark_fractions_by_brood(read, fish, releases):
    survey = read(*filter(None, [fish, releases]))
    assert shares(survey, "hatchery_age") == pytest.approx([40 / 200, 60 / 200])
    assert shares(survey, "hatchery") == pytest.approx([0.5])


def test_the_error_of_a_share_by_brood_is_that_of_a_mean_of_expansions(read):
    survey = read(AGED, "age,mark_fraction\n3,0.25\n4,1\n")
    each = np.repeat([4, 1, 0], [10, 60, 130])
    assert ft.estimate(survey).summary()["se"].item() == pytest.approx(each.std() / 200**0.5)


def test_mark_fractions_by_year_divide_the_samples(read):
    fish = "year,marked,fish\n2030,y,10\n2030,n,30\n2031,y,10\n2031,n,30\n"
    survey = read(fish, "Year,mark_fraction\n2029,0.1\n2030,0.5\n2031,1\n")
    assert shares(survey, "year") == pytest.approx([0.5, 0.25])


def test_reaches_recur_in_a_series(read):
    fish = "year,sample,marked\n2030,A,y\n2030,A,n\n2031,A,n\n2031,B,y\n"
    survey = read(fish, mark_fraction=1, each="year")
    assert survey.samples["sample"].tolist() == ["2030 / A", "2031 / A", "2031 / B"]


@pytest.mark.parametrize(
    "tables",
    [
        [REACHES],
        [REACHES.replace("sample", "reach")],
        [
            "Reach,marked,fish\nnear,y,80\nnear,n,20\nFar,y,5\nfar,n,45\n",
            "reach,spawners\nfar,1800\nnear,200\n",
        ],
        ["sample,spawners,marked,fish\na,200,y,80\na,200,n,20\nb,1800,y,5\nb,1800,n,45\n"],
    ],
)
def test_spawners_weight_the_samples(read, tables):
    survey = read(*tables, mark_fraction=1)
    total = ft.estimate(survey).summary([]).iloc[0]
    se = np.hypot(0.1 * np.sqrt(0.16 / 100), 0.9 * np.sqrt(0.09 / 50))
    assert [total["estimate"], total["se"]] == pytest.approx([0.17, se])


def test_a_reach_with_spawners_but_no_carcasses_is_kept(read):
    survey = read("sample,marked\nA,y\nA,n\n", "sample,spawners\nA,50\nB,70\n", mark_fraction=1)
    assert counts(survey) == [[2, 1], [0, 0]]


def test_the_command_keeps_apart_what_it_groups_by(cli, tmp_path):
    (tmp_path / "fish.csv").write_text(LIST)
    words = ["--mark-fraction", 1, "--by", "sex", "--format", "csv"]
    found = pd.read_csv(io.StringIO(cli("hatchery", tmp_path, *words).out))
    assert found["estimate"].tolist() == pytest.approx([1 / 3, 1 / 2])


@pytest.mark.parametrize(
    ("header", "columns"), [("carcasses", None), ("unmarked", None), ("n", {"carcasses": "n"})]
)
def test_counts_may_stand_in_a_file_named_after_the_list(header, columns, tmp_path):
    fish = 30 if header == "unmarked" else 40
    (tmp_path / "carcasses.csv").write_text(f"sample,{header},marked\nA,{fish},10\n")
    survey = ft.read_hatchery(tmp_path, columns=columns, mark_fraction=0.5)
    assert ft.estimate(survey).summary([])["estimate"].item() == pytest.approx(0.5)


def test_a_list_may_have_a_tally_named_carcasses(tmp_path):
    (tmp_path / "carcasses.csv").write_text("sample,carcasses,marked\nA,10,yes\nA,30,no\n")
    survey = ft.read_hatchery(tmp_path, columns={"fish": "carcasses"}, mark_fraction=0.5)
    assert ft.estimate(survey).summary([])["estimate"].item() == pytest.approx(0.5)
