"""One survey, saved as people really save it."""

import csv
import gzip
import io
import zipfile

import openpyxl
import pandas as pd
import pytest

import fishtally as ft
from fishtally import limits
from fishtally.readers import text

TABLES = {
    "strata": [
        ["stratum", "catch", "catch_cv", "sampled", "port"],
        ["week 1", 12_487, 0.125, 1888, "Sainte-Thérèse"],
        ["week 2", 950, None, 310, "Sitka, AK"],
    ],
    "cohorts": [["cohort", "tagged_fraction"], ["061234", 0.448], ["630001", 0.05]],
    "recoveries": [
        ["stratum", "cohort", "recovered"],
        ["week 1", "061234", 4],
        ["week 1", "630001", 1],
        ["week 2", "061234", 2],
    ],
}


def written(rows, delimiter=",", number=str, blank="", ending="\n"):
    def cell(value):
        return blank if value is None else value if isinstance(value, str) else number(value)

    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator=ending)
    writer.writerows([map(cell, row) for row in rows])
    return buffer.getvalue()


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def shouted(rows):
    return [[f" {name.upper().replace('_', ' ')} " for name in rows[0]], *rows[1:]]


FORMS = {
    "utf-8 with a mark": lambda rows: written(rows).encode("utf-8-sig"),
    "utf-16 with tabs": lambda rows: written(rows, "\t", ending="\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda rows: written(rows).encode("utf-16-be"),
    "windows": lambda rows: written(rows, ending="\r\n").encode("cp1252"),
    "old mac line ends": lambda rows: written(rows, ending="\r").encode(),
    "european": lambda rows: written(rows, ";", european).encode(),
    "quoted decimal commas": lambda rows: written(
        rows, number=lambda v: str(v).replace(".", ",")
    ).encode(),
    "thousands": lambda rows: written(rows, number="{:,}".format).encode(),
    "spaced thousands": lambda rows: written(
        rows, number=lambda v: f"{v:,}".replace(",", "\xa0")
    ).encode(),
    "percent": lambda rows: written(
        rows, number=lambda v: f"{v:.1%}" if v < 1 else str(v)
    ).encode(),
    "titles": lambda rows: written([["Catch, 1989"], [], *rows]).encode(),
    "excel's sep line": lambda rows: b"sep=;\n" + written(rows, ";").encode(),
    "blank rows and columns": lambda rows: written(
        [r for row in rows for r in (["", *row, "", ""], [])]
    ).encode(),
    "headers in capitals": lambda rows: written(shouted(rows)).encode(),
    "stray spaces": lambda rows: written(
        [[f" {c} " if c else c for c in row] for row in rows]
    ).encode(),
    "n/a": lambda rows: written(rows, blank="N/A").encode(),
    "repeated header": lambda rows: written([*rows[:2], rows[0], *rows[2:]]).encode(),
}


def save(folder, form=lambda rows: written(rows).encode(), suffix=".csv", **changed):
    folder.mkdir(exist_ok=True)
    for name, rows in (TABLES | changed).items():
        (folder / f"{name}{suffix}").write_bytes(rows if isinstance(rows, bytes) else form(rows))
    return folder


def answer(*inputs):
    table = ft.estimate(ft.read_harvest(*inputs)).summary(["port", "cohort"])
    return table[["estimate", "se"]].round(9).to_numpy().tolist(), table.iloc[
        :, :2
    ].to_numpy().tolist()


@pytest.fixture(scope="module")
def clean():
    expected = answer(*(pd.DataFrame(rows[1:], columns=rows[0]) for rows in TABLES.values()))
    assert expected[0][0][0] == pytest.approx(4 * 12_487 / 1888 / 0.448)
    return expected


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("large", [False, True])
def test_every_form_gives_the_clean_result(tmp_path, clean, form, large, monkeypatch):
    monkeypatch.setattr(text, "_LARGE", 0 if large else 10**6)
    assert answer(save(tmp_path, FORMS[form])) == clean


def test_compressed_files(tmp_path, clean):
    assert (
        answer(save(tmp_path / "gz", lambda rows: gzip.compress(written(rows).encode()), ".csv.gz"))
        == clean
    )
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("__MACOSX/._strata.csv", b"\0\5")
        for name, rows in TABLES.items():
            archive.writestr(f"survey/{name}.csv", written(rows))
    assert answer(tmp_path / "all.zip") == clean


def workbook(path, tables):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the season"])
    for number, rows in enumerate(tables.values()):
        sheet = book.create_sheet(f"Sheet{number}")
        for row in [["A title"], [], *rows]:
            sheet.append(row)
    book.save(path)
    return path


def test_one_workbook_holds_every_table(tmp_path, clean):
    stripped = [[int(c) if c == "061234" else c for c in row] for row in TABLES["recoveries"]]
    path = workbook(tmp_path / "survey.xlsx", TABLES | {"recoveries": stripped})
    assert answer(path) == clean
    assert any("leading zeros" in note for note in ft.read_harvest(path).notes)


def test_an_uncalculated_formula_is_not_a_blank(tmp_path):
    strata = [*TABLES["strata"][:2], ["week 2", 950, "=1/10", 310, "Sitka"]]
    with pytest.raises(ft.InputError, match="cell C5 is a formula"):
        ft.read_harvest(workbook(tmp_path / "survey.xlsx", TABLES | {"strata": strata}))


def test_codes_in_another_case_are_one_label(tmp_path):
    strata = [*TABLES["strata"], ["week 3", 10, None, 5, "SITKA,  ak"]]
    recoveries = [*TABLES["recoveries"], ["WEEK 3", "630001", 1]]
    survey = ft.read_harvest(save(tmp_path, strata=strata, recoveries=recoveries))
    assert ft.estimate(survey).summary("port")["n"].tolist() == [5, 3]


HEADER = b"stratum,catch,sampled\n"


@pytest.mark.parametrize(
    ("strata", "message"),
    [
        (b"stratum;catch;sampled\nweek 1;1,234;500\nweek 2;950;310\n", "is ambiguous"),
        (
            HEADER + b"week 1,900,500\nweek 2,950,310\nTotal,1850,810\n",
            "row 4 looks like a row of totals",
        ),
        (HEADER + b"week 1,9,5\nweek 2,9,5\nweek 3,9,5\n,27,15\n", "sums of the rows above"),
        (HEADER + b"week 1,1,234,500\nweek 2,950,310\n", "row 2 has 4 cells"),
        (HEADER + b'week 1,900,"500\nweek 2,950,310\n', "is not closed"),
        (HEADER + b"week 1,900,500\nweek 1,950,310\n", "earlier row too"),
        (HEADER + b"week 1,inf,500\nweek 2,950,310\n", "'inf' is not a number"),
        (HEADER + b"week 1,9,5\nweek 2,8,5\nAll weeks,17,10\n", "row of totals"),
        (HEADER, "no rows"),
        (b"", "is empty"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "Save it as .CSV"),
        (b"stratum,Total catch,sampled\nweek 1,9,5\n", '--column "catch=Total catch"'),
        (b"stratum,catch,Catch,sampled\nweek 1,9,9,5\n", "twice"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(tmp_path, strata, message):
    with pytest.raises(ft.InputError, match=message):
        ft.read_harvest(save(tmp_path, strata=strata))


def test_in_a_folder_a_copy_and_other_tables_are_passed_over(tmp_path, clean):
    save(tmp_path, copy=TABLES["recoveries"], notes=[["weather"], ["rain"]])
    assert answer(tmp_path) == clean
    (note,) = (note for note in ft.read_harvest(tmp_path).notes if note.code == "passed-over")
    assert "copy.csv, notes.csv" in note


def test_a_second_file_with_a_tables_header_is_not_passed_over(tmp_path):
    save(tmp_path, more=TABLES["recoveries"][:2])
    with pytest.raises(ft.InputError, match=r"recoveries\.csv, more\.csv all look like"):
        ft.read_harvest(tmp_path)


@pytest.mark.parametrize("limit", ["FILE_BYTES", "GZIP_BYTES"])
def test_limits_refuse_at_once(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 20)
    with pytest.raises(ft.InputError, match="more than the limit of 20"):
        ft.read_harvest(
            save(tmp_path, lambda rows: gzip.compress(written(rows).encode()), ".csv.gz")
        )


@pytest.mark.parametrize("place", [0, 10, -8], ids=["signature", "stream", "checksum"])
def test_a_gzip_file_with_a_wrong_byte(tmp_path, place):
    packed = bytearray(gzip.compress(HEADER * 9))
    packed[place] ^= 4
    (tmp_path / "strata.csv.gz").write_bytes(packed)
    with pytest.raises(ft.InputError, match="damaged"):
        ft.read_harvest(tmp_path / "strata.csv.gz")


@pytest.mark.parametrize("name", ["survey.zip", "survey.xlsx", "strata.csv.gz"])
def test_damaged_containers(tmp_path, name):
    (tmp_path / name).write_bytes(gzip.compress(HEADER * 9)[:20])
    with pytest.raises(ft.InputError, match="damaged"):
        ft.read_harvest(tmp_path / name)
