"""Sizes are refused before the work, and only past their limit."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fishtally as ft
from fishtally import limits
from fishtally.hierarchical import workflow
from fishtally.surveys.escapement.strata import neighbours

IDS = [f"f{i}" for i in range(12)]
WEEKS = ["1", "2", "3"]


def dam(origin="wild", **tables):
    counts = pd.DataFrame({"stratum": WEEKS, "count": 1000})
    fish = pd.DataFrame({"stratum": WEEKS * 4, "origin": origin, "stock": IDS, "id": IDS})
    return ft.EscapementSurvey(counts=counts, fish=fish, **tables)


def confusion():
    table = pd.DataFrame({"trait": "stock", "actual": IDS, "assigned": IDS, "probability": 1})
    return dam(confusion=table)


def fallback():
    table = {"stratum": "1", "fallback_group": IDS, "reascended": 1, "passed": 20}
    return dam(fallback=pd.DataFrame(table))


def drawn_stocks():
    survey = dam(stock_draws=pd.DataFrame({"id": IDS, "draw_1": IDS, "draw_2": IDS[::-1]}))
    return ft.estimate(survey, "bootstrap", draws=2, seed=1).summary("stock")


def hatcheries():
    counts = {"carcasses": 100, "marked": 20, "genotyped_marked": 20, "genotyped_unmarked": 0}
    rates = {"mark_fraction": 0.5, "pbt_fraction": 0.5}
    table = pd.DataFrame({"hatchery": IDS, **rates, "assigned_marked": 1, "assigned_unmarked": 0})
    return ft.HatcherySurvey(samples=pd.DataFrame([counts]), hatcheries=table)


def ages(label, **options):
    fish = pd.DataFrame({label: IDS * 2, "length": 30, "age": [1] * 12 + [2] * 12})
    return ft.estimate(ft.AgeSurvey(fish=fish, **options), "closed-form")


@pytest.mark.parametrize(
    ("make", "limit", "size", "what"),
    [
        (confusion, "LEVELS", 12, "Levels of 'stock'"),
        (fallback, "LEVELS", 12, "Fallback groups in"),
        (fallback, "ROWS", 12 * 3, "Fallback groups times weeks"),
        (lambda: dam(IDS), "NUMBERS", 3 * 12, "Strata times origins"),
        (lambda: dam(IDS, watched=0.5), "LEVELS", 12, "Origins"),
        (lambda: dam(watched=0.5), "LEVELS", 3, "Strata of a count"),
        (drawn_stocks, "NUMBERS", 5 * 12 * 12, "Fish with stock draws"),
        (hatcheries, "LEVELS", 12, "Hatcheries in one sample"),
        (lambda: ages("year", each="year"), "NUMBERS", 12 * 24, "Keys times groups"),
        (lambda: ages("stratum", shared_key=True), "NUMBERS", 12 * 12, "Strata times clusters"),
    ],
)
def test_a_crossed_table_is_refused_just_past_its_limit(monkeypatch, make, limit, size, what):
    monkeypatch.setattr(limits, limit, size)
    make()
    monkeypatch.setattr(limits, limit, size - 1)
    with pytest.raises(ft.InputError, match=f"{what}.* more than the limit"):
        make()


@pytest.mark.parametrize("name", ["fish.csv", "fish.xlsx"])
def test_short_rows_count_at_the_width_of_the_table(tmp_path, monkeypatch, name):
    (tmp_path / "fish.csv").write_text("length,age" + "," * 98 + "\n30,2" * 20)
    book = openpyxl.Workbook()
    book.active.cell(20, 100, "x")
    book.save(tmp_path / "fish.xlsx")
    monkeypatch.setattr(limits, "NUMBERS", 1999)
    with pytest.raises(ft.InputError, match="20 rows and 100 columns"):
        ft.read_age(tmp_path / name)


@pytest.mark.parametrize("order", [1, -1])
def test_a_gzip_file_is_measured_exactly_however_its_parts_pack(tmp_path, monkeypatch, order):
    lengths = np.r_[np.full(400_000, 30), np.random.default_rng(1).integers(20, 90, 400_000)]
    text = "length,age" + "".join(f"\n{length},2" for length in lengths[::order])
    (path := tmp_path / "fish.csv.gz").write_bytes(gzip.compress(text.encode(), 1))
    monkeypatch.setattr(limits, "GZIP_BYTES", len(text))
    assert ft.read_age(path).fish["fish"].sum() == len(lengths)
    monkeypatch.setattr(limits, "GZIP_BYTES", len(text) - 1)
    with pytest.raises(ft.InputError, match=f"once unpacked: {len(text):,}"):
        ft.read_age(path)


def test_a_gzip_file_in_an_archive_is_measured_unpacked(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("fish.csv.gz", gzip.compress(b"length,age" + b"\n30,2" * 500))
    assert ft.read_age(tmp_path / "all.zip").fish["fish"].sum() == 500
    monkeypatch.setattr(limits, "GZIP_BYTES", 2000)
    with pytest.raises(ft.InputError, match="once unpacked: 2,510"):
        ft.read_age(tmp_path / "all.zip")


@pytest.mark.parametrize(
    "words",
    [
        "harvest --example chinook-1989 --by stratum,cohort",
        "survival --example sacramento-winter --by cohort,site",
    ],
)
def test_too_many_rows_are_refused_before_sampling(cli, monkeypatch, words):
    monkeypatch.setattr(workflow, "infer", None)
    monkeypatch.setattr(limits, "ROWS", 19)
    result = cli(*words.split(), "--method", "hierarchical")
    assert result.status == 2
    assert "Rows in the summary" in result.err


def test_too_many_draws_of_the_effects_are_refused_before_the_model_is_built(cli, monkeypatch):
    monkeypatch.setattr(workflow, "infer", None)
    monkeypatch.setattr(limits, "NUMBERS", 5000)
    result = cli(
        "harvest", "--example", "chinook-1989", "--method", "hierarchical", "--draws", "999"
    )
    assert result.status == 2
    assert "Ask for fewer draws" in result.err


def test_thin_strata_join_the_next_and_the_last_the_one_before():
    into = neighbours(list("abcdefg"), np.array([0, 1, 1, 5, 2, 0, 1]), lambda fish: fish < 2)
    assert into == ["a to c"] * 3 + ["d"] + ["e to g"] * 3
