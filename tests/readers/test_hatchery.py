import pandas as pd
import pytest

import fishtally as ft
from tests.support.hatchery import hatchery_survey

FISH = """sample,river,marked,genotyped,hatchery,fish
1,Snake,yes,yes,A,3
1,Snake,yes,yes,,1
1,Snake,Yes,no,,2
1,Snake,no,yes,B,2
1,Snake,no,yes,wild,10
1,Snake,,no,,4
2,Salmon,no,no,,20
"""


def read(folder, fish=FISH):
    (folder / "fish.csv").write_text(fish)
    (folder / "rates.csv").write_text("hatchery,mark_fraction,pbt_fraction\nA,0.5,0.9\nB,0.4,0.8\n")
    return ft.read_hatchery(folder)


def test_carcasses_are_counted_up(tmp_path):
    survey = read(tmp_path)
    assert survey.samples.to_numpy().tolist() == [
        ["1", 18, 6, 4, 12, "Snake"],
        ["2", 20, 0, 0, 0, "Salmon"],
    ]
    assert survey.hatcheries["assigned_marked"].tolist() == [3, 0, 0, 0]
    assert survey.hatcheries["assigned_unmarked"].tolist() == [0, 2, 0, 0]
    assert survey.left_out[["row", "fish"]].to_numpy().tolist() == [[7, 4]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,Snake,yes,yes,C,1", "row 9.*not in the hatcheries table"),
        ("1,Snake,yes,no,A,1", "not genotyped"),
        ("1,Snake,yes,maybe,,1", "not understood"),
    ],
)
def test_bad_carcasses(tmp_path, row, message):
    with pytest.raises(ft.InputError, match=message):
        read(tmp_path, FISH + row)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (((10, 11, 0, 0), [0], [0], 0.5, 0.5), "more than the carcasses"),
        (((0, 0, 0, 0), [0], [0], 0.5, 0.5), "nothing to estimate"),
        (((10, 2, 3, 0), [0], [0], 0.5, 0.5), "more than the marked"),
        (((10, 2, 2, 9), [0], [0], 0.5, 0.5), "more than the unmarked"),
        (((10, 2, 1, 1), [2], [0], 0.5, 0.5), "sum of assigned_marked"),
        (((10, 2, 1, 1), [0], [1], 1, 0.5), "mark_fraction of 1"),
        (((10, 2, 1, 1), [1], [0], 0.5, 0), "pbt_fraction of 0"),
        (((10, 2, 0, 1), [0], [0], 0, 0.5), "no hatchery marks"),
        (((10, 2, 2, 1), [1], [0], 0.5, 1), "every marked fish"),
        (((10, 2, 2, 1), [1], [0], 50, 0.5), "percentage"),
    ],
)
def test_impossible_counts(case, message):
    with pytest.raises(ft.InputError, match=message):
        hatchery_survey(*case)


def test_samples_must_match():
    survey = ft.datasets.load("hatchery-decade")
    samples, hatcheries = survey.samples, survey.hatcheries
    for tables, message in (
        ((samples, hatcheries.drop(columns="sample")), "no column 'sample'"),
        ((samples, hatcheries[2:]), "no row in the hatcheries"),
        ((samples[1:], hatcheries), "not in the samples"),
        ((samples, pd.concat([hatcheries, hatcheries[:1]])), "twice"),
    ):
        with pytest.raises(ft.InputError, match=message):
            ft.read_hatchery(*tables)
