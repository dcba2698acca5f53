"""The default answer for runs and files that are easy to get wrong."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fishtally as ft

UNPOOLED = ["closed-form", "bootstrap", "posterior"]
COUNT = pd.DataFrame({"stratum": ["a"], "count": [1200]})


def trap(**columns):
    return pd.DataFrame({"stratum": "a", "origin": "wild"} | columns)


def estimates(survey, by, **options):
    table = ft.estimate(survey, "closed-form", **options).summary(by)
    return dict(zip(table[by], table["estimate"], strict=True))


@pytest.mark.parametrize("method", UNPOOLED)
def test_a_confusion_matrix_takes_no_stock_below_zero(method):
    error = np.array([[0.8, 0.15, 0.05], [0.1, 0.8, 0.1], [0.05, 0.05, 0.9]])
    fish = np.array([3000, 120, 880])
    pairs = {"actual": np.repeat(list("ABC"), 3), "assigned": list("ABC") * 3}
    survey = ft.EscapementSurvey(
        counts=COUNT.assign(count=40_000),
        fish=trap(stock=list("ABC"), fish=fish),
        confusion=pd.DataFrame(pairs | {"trait": "stock", "probability": error.ravel()}),
    )
    best = optimize.minimize_scalar(
        lambda a: -fish @ np.log(np.array([a, 0, 1 - a]) @ error), bounds=(0, 1)
    ).x
    table = ft.estimate(survey, method, seed=1, draws=400).summary("stock")
    room = 4 * table["se"].max() / np.sqrt(400) if method == "posterior" else 1
    assert table["estimate"].tolist() == pytest.approx([4e4 * best, 0, 4e4 * (1 - best)], abs=room)
    assert table["lower"][1] == 0 < table["upper"][1]


@pytest.mark.parametrize("stages", [{}, {"watched": 0.99}])
@pytest.mark.parametrize(("method", "fish"), [("bootstrap", 1), ("closed-form", 2)])
@pytest.mark.parametrize("label", ["sex", "origin"])
def test_a_stratum_of_a_fish_or_two_is_not_taken_as_known(method, fish, label, stages):
    levels = ["wild", "wild", "hatchery"] if label == "origin" else ["F", "F", "M"]
    survey = ft.EscapementSurvey(
        counts=pd.DataFrame({"stratum": ["a", "b"], "count": [2000, 2000]}),
        fish=trap(stratum=["a", "b", "b"], fish=[fish, 500, 500], **{label: levels}),
        **stages,
    )
    table = ft.estimate(survey, method, seed=1).summary(label).set_index(label)
    # The share in stratum a is Beta(fish + 1/4, 1/4), beside which b's error is small.
    share = stats.beta.ppf(0.025, fish + 0.25, 0.25)
    assert table["lower"][levels[0]] == pytest.approx(1000 + 2000 * share, rel=0.02)
    assert table["upper"][levels[2]] >= 0.98 * (3000 - 2000 * share)


def test_joint_limits_of_the_bootstrap_cover_many_small_groups():
    shares = np.arange(1, 41) / 820
    rng, covered = np.random.default_rng(1), {None: [], "percentile": []}
    for seed in range(60):
        fish = trap(stock=[f"{k:02}" for k in range(40)], fish=rng.multinomial(900, shares))
        survey = ft.EscapementSurvey(counts=COUNT.assign(count=82_000), fish=fish)
        result = ft.estimate(survey, seed=seed, draws=1000)
        for kind, hits in covered.items():
            table = result.summary("stock", 0.9, joint=True, interval=kind)
            hits.append(table.eval("lower <= 82000 * @shares <= upper").all())
    assert np.mean(covered["percentile"]) < 0.9 - 3 * np.sqrt(0.09 / 60) < np.mean(covered[None])


def test_codes_among_european_ages_are_unread_scales():
    ages = ["1.2", "1,2", ".3", "0.3", "1.0", "1.10", "1.1S1", "1", "E3", "x.2", "?:2"]
    survey = ft.read_escapement(COUNT, trap(ScaleAge=ages, fish=[6, 4, 3, 2, 1, 2, 2, 5, 5, 5, 5]))
    expected = {"0.3": 300, "1.0": 60, "1.1S1": 120, "1.2": 600, "1.10": 120}
    assert estimates(survey, "ScaleAge") == pytest.approx(expected)
    assert "20 fish" in next(note for note in survey.notes if note.code == "unread-scales")


def test_codes_among_plain_ages_are_unread_scales():
    survey = ft.read_escapement(COUNT, trap(age=["3", "4", "99", "-9"], fish=[10, 30, 15, 5]))
    assert estimates(survey, "age") == pytest.approx({"3": 300, "4": 900})
    assert "20 fish" in next(note for note in survey.notes if note.code == "unread-scales")


@pytest.mark.parametrize("header", ["sp", "fish_species"])
def test_species_are_found_under_other_headers(header):
    with pytest.raises(ft.InputError, match="--species"):
        ft.read_escapement(COUNT, trap(**{header: ["Coho", "Pink"]}, fish=[10, 30]))


def test_plain_ages_and_other_decimals_are_left_alone():
    fish = trap(age=["2", "2.5", "3"], passage=["1.2", "4", "4"], fish=[10, 20, 30])
    survey = ft.read_escapement(COUNT, fish)
    assert estimates(survey, "age") == pytest.approx({"2": 200, "2.5": 400, "3": 600})
    assert estimates(survey, "passage") == pytest.approx({"1.2": 200, "4": 1000})


def test_whole_ages_that_outnumber_the_european_must_be_declared():
    fish = trap(age=["1.2", "1.3", "4"], fish=[10, 20, 40])
    with pytest.raises(ft.InputError, match="--missing"):
        ft.read_escapement(COUNT, fish)
    survey = ft.read_escapement(COUNT, fish, missing=4)
    assert estimates(survey, "age") == pytest.approx({"1.2": 400, "1.3": 800})


def test_na_is_not_dropped_silently():
    survey = ft.read_escapement(COUNT, trap(stock=["NA", "EU"], fish=[10, 20]))
    assert "read NA as not known, in 1 row" in survey.notes[0]


def test_species_are_not_pooled():
    fish = trap(Species=["Coho", "Coho", "Pink"], sex=list("FMF"), fish=[10, 30, 60])
    with pytest.raises(ft.InputError, match="--species"):
        ft.read_escapement(COUNT, fish)
    assert estimates(ft.read_escapement(COUNT, fish, species="coho"), "sex")["F"] == 300
    assert estimates(ft.read_escapement(COUNT, fish, species="all"), "Species")["Pink"] == 720
    counts = pd.DataFrame({"stratum": "a", "species": ["Coho", "Pink"], "count": [400, 9000]})
    assert estimates(ft.read_escapement(counts, fish, species="Coho"), "sex")["F"] == 100


def escapelgd():
    fish = {"sWeek": "1", "LGDMarkAD": "AI", "physTag": "FALSE", "releaseGroup": ["Unassigned"] * 9}
    return [pd.DataFrame({"sWeek": ["1"], "wc": [750]}), pd.DataFrame(fish)]


def test_escapelgds_files_need_the_share_watched():
    with pytest.raises(ft.InputError, match="--watched 5/6"):
        ft.read_escapement(escapelgd())
    for watched, fish in (("5/6", 900), (1, 750)):
        survey = ft.read_escapement(escapelgd(), watched=watched)
        assert estimates(survey, "origin") == pytest.approx({"wild": fish})


def test_tags_of_an_uncounted_week_count_towards_their_period():
    night = pd.DataFrame({"sWeek": list("123"), "nightPass": [2, 8, 9], "totalPass": [25, 15, 9]})
    strata = pd.DataFrame({"sWeek": list("123"), "stratum": [1, 1, 2]})
    survey = ft.read_escapement(escapelgd(), night, strata, watched=1)
    assert estimates(survey, "origin") == pytest.approx({"wild": 750 / (1 - 10 / 40)})
    with pytest.raises(ft.InputError, match="not in the counts table"):
        ft.read_escapement(escapelgd(), night, watched=1)


@pytest.mark.parametrize("columns", [None, {"release_group": "Parents"}])
def test_scobis_tag_rates_are_read_by_position(columns):
    fish = pd.DataFrame(
        {"WeekNumber": "a", "Rear": list("HHW"), "Parents": ["X", "Unassigned", None]}
    ).assign(fish=[12, 28, 20])
    rates = pd.DataFrame({"hatchery": ["X"], "TagRate": [0.6]})
    survey = ft.read_escapement(COUNT, fish, rates, columns=columns)
    assert estimates(survey, "Parents", origin="H") == pytest.approx({"X": 400, "Unassigned": 400})
