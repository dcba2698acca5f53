import pandas as pd
import pytest

import fishtally as ft
from tests.support.escapement import ASCENTS, STOCKS, escapelgd, stock_draws, written


def read(folder, tables, **options):
    return ft.read_escapement(written(folder, tables, **options), watched="5/6")


def stocks(survey):
    return ft.estimate(survey, "closed-form").summary("GenStock")["estimate"].tolist()


def test_the_tables_are_read_as_they_are(tmp_path):
    survey = read(tmp_path, escapelgd())
    assert stocks(survey) == pytest.approx(list(STOCKS.values()))
    notes = " ".join(survey.notes)
    assert "negative in 2021_2 (-5)" in notes
    assert "12 of Unassigned, 20 with no release_group" in notes


def test_an_id_as_r_writes_it_and_remarks_in_two_tables(tmp_path):
    tables = escapelgd()
    tables["gsiDraws"] = stock_draws(tables["trap"])
    expected = stocks(read(tmp_path, tables))
    for name, text in (("trap", "400000"), ("gsiDraws", "4e+05")):
        tables[name]["MasterID"] = tables[name]["MasterID"].astype(str).replace("1050", text)
    tables["wc"]["Remarks"] = tables["trap"]["Remarks"] = "checked"
    assert stocks(read(tmp_path, tables)) == pytest.approx(expected)


def titled(text):
    return "Steelhead at the dam\n\n" + text.replace("\n", "\n\n", 2) + "\n"


@pytest.mark.parametrize(
    ("options", "edit"),
    [
        ({"sep": ";", "decimal": ","}, str),
        ({"sep": "\t", "na_rep": ""}, str.upper),
        ({"index": True, "quoting": 1}, str.lower),
        ({}, titled),
    ],
)
def test_however_they_are_saved(tmp_path, options, edit):
    tables = escapelgd()
    tables["gsiDraws"] = stock_draws(tables["trap"])
    expected = ft.estimate(read(tmp_path, tables), seed=1, draws=50).summary("GenStock")
    shuffled = {name: x.sample(frac=1, random_state=1).iloc[:, ::-1] for name, x in tables.items()}
    shuffled["gsiDraws"] = tables["gsiDraws"][::-1]
    for path in written(tmp_path, shuffled, **options).iterdir():
        path.write_text(edit(path.read_text()))
    survey = ft.read_escapement(tmp_path, watched=5 / 6)
    found = ft.estimate(survey, seed=1, draws=50).summary("GenStock")
    assert found[["estimate", "se"]].to_numpy() == pytest.approx(expected[["estimate", "se"]])


def test_the_plain_tables_give_the_same(tmp_path):
    old = escapelgd()
    trap, weeks = old["trap"], old["wc"]["sWeek"]
    marked = (trap["LGDMarkAD"] == "AD") | trap["physTag"]
    tables = {
        "counts": {"stratum": weeks, "count": old["wc"]["wc"], "collapse": list("aabb")},
        "fish": {
            "stratum": trap["sWeek"],
            "origin": marked.map({True: "hatchery", False: "wild"}),
            "release_group": trap["releaseGroup"],
            "GenStock": trap["GenStock"],
            "fallback_group": trap["GenStock"].map({"A": "lower", "B": "upper"}),
        },
        "night": old["fullNi"].set_axis(["stratum", "night", "passed"], axis=1),
        "fallback": old["fullRe"].set_axis(
            ["fallback_group", "stratum", "reascended", "passed"], axis=1
        ),
        "tag_rates": {"release_group": ["R1", "R2"], "tag_rate": [0.5, 1]},
    }
    tables["night"]["period"] = old["stratNight"]["stratum"]
    tables["fallback"]["period"] = old["stratFallback"]["stratum"]
    survey = read(tmp_path, {name: pd.DataFrame(table) for name, table in tables.items()})
    assert stocks(survey) == pytest.approx(list(STOCKS.values()))


def test_a_year_with_one_fallback_group_and_spare_rows(tmp_path):
    tables = escapelgd()
    del tables["wild"], tables["releases"]
    for name in ("fullRe", "stratFallback"):
        tables[name] = tables[name].query("stockGroup == 'lower'")
    tables["fullNi"].loc[4] = ["2021_3", 0, 0]
    tables["stratComp"].loc[4] = ["2021_3", 2]
    tables["tagRates"].loc[4] = ["Unassigned", 1]
    tables["tagRates"].loc[5] = ["R1", None]
    survey = read(tmp_path, tables)
    assert stocks(survey) == pytest.approx([STOCKS["A"], (480 + 392 * 8 / 50) * 0.8])
    assert "no count for week 2021_3" in " ".join(survey.notes)


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("tagRates", lambda x: x[1:], "no tag rate above 0 for R1"),
        ("tagRates", lambda x: x.assign(tagRate=50), "percentage"),
        ("fullNi", lambda x: x.assign(nightPass=70), "more than all the tagged"),
        ("fullNi", lambda x: x.replace("2021_2", "2021_9"), "has tags, but is not in the counts"),
        ("fullNi", lambda x: x.rename(columns={"nightPass": "dark"}), "no column 'night'"),
        ("stratNight", lambda x: x[1:], "no stratum to week 2020_51"),
        ("trap", lambda x: x.replace("AD", "LV"), "not understood"),
        ("trap", lambda x: pd.concat([x, x]), "List each fish once"),
        ("wild", lambda x: pd.concat([x, x.assign(stockGroup="upper")]), "two fallback groups"),
    ],
)
def test_bad_tables_are_refused(tmp_path, name, edit, message):
    tables = escapelgd()
    with pytest.raises(ft.InputError, match=message):
        read(tmp_path, tables | {name: edit(tables[name])})


def test_a_file_named_after_a_stage_is_never_passed_over(tmp_path):
    tables = escapelgd()
    draws = stock_draws(tables["trap"]).rename(columns=lambda name: name.replace("boot", "run"))
    draws = draws.iloc[:, :5]
    with pytest.raises(ft.InputError, match="draw_1"):
        read(tmp_path, tables | {"stock_draws": draws})
    survey = ft.read_escapement(tmp_path, columns={"draw_1": "run_1"}, watched=1)
    assert survey.stock_draws.level.shape[1] == 4


# Ten of 100 trapped fish are of stock B in half of the draws.
DRAWN = [STOCKS["A"] - ASCENTS[0] * 0.05 * 0.8, STOCKS["B"] + ASCENTS[0] * 0.05 * 0.95]


@pytest.mark.parametrize(
    "edit",
    [
        lambda x: x.rename(columns=lambda name: name.replace("boot", "run")),
        lambda x: x.drop(columns=["boot_1", "boot_2"]),
        lambda x: x.assign(X=range(1, len(x) + 1))[["X", *x.columns]],
        lambda x: x.assign(GenStock="A", probability=0.9),
        lambda x: pd.concat([x, x[-1:].assign(MasterID=1000).replace({"B": "U"})]),
    ],
)
def test_only_draws_are_taken_for_draws(tmp_path, edit):
    tables = escapelgd()
    tables["gsiDraws"] = edit(stock_draws(tables["trap"]))
    tables["trap"]["X"] = tables["trap"].index + 1
    survey = read(tmp_path, tables)
    assert stocks(survey) == pytest.approx(DRAWN)
    assert survey.fish["GenStock"].array.categories.tolist() == ["A", "B"]


@pytest.mark.parametrize("code", ["NG", "U", "Unknown"])
def test_an_unknown_release_group_is_no_parentage(tmp_path, code):
    """Ten more fish that were not genotyped are divided as the 56 unmarked ones that were."""
    tables = escapelgd()
    more = tables["trap"][50:60].assign(releaseGroup=code, MasterID=range(10))
    tables["trap"] = pd.concat([tables["trap"], more])
    stages = ft.estimate(read(tmp_path, tables), "closed-form").tables["stages"]
    wild = ASCENTS[0] * 66 / 110 * 44 / 56 + ASCENTS[1] * 0.4
    assert stages.set_index("stage")["fish"]["parentage"] == pytest.approx(wild)


@pytest.mark.parametrize("pattern", ["fall_chinook_{}", "{}_complete"])
def test_names_that_say_more_than_the_table(tmp_path, pattern):
    survey = read(tmp_path, {pattern.format(name): x for name, x in escapelgd().items()})
    assert stocks(survey) == pytest.approx(list(STOCKS.values()))


def test_every_table_of_fallback_groups_is_used(tmp_path):
    tables = escapelgd()
    tables["fallback_groups"] = tables.pop("releases")
    tables["wild"]["river"] = ["Tucannon", "Salmon"]
    assert stocks(read(tmp_path, tables)) == pytest.approx(list(STOCKS.values()))


def test_what_does_not_add_up_is_pointed_out(tmp_path):
    tables = escapelgd()
    tables["tagRates"]["tagRate"] = 0.1
    tables["wc"]["wc"] = [500, 1000, 10, 0]
    notes = " ".join(read(tmp_path, tables).notes)
    assert "leaves no wild fish there" in notes and "than counted in stratum 2." in notes
    (tmp_path / "stratComp.csv").write_text("sWeek\n2020_51\n")
    assert "each week is a stratum" in " ".join(ft.read_escapement(tmp_path, watched=1).notes)
