"""Recovery's default: direct expansion, with the dispersion of replicate codes."""

import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from fishtally.frequentist.recovery import contrast
from tests.support.moments import Z
from tests.support.recovery import random_table

METHODS = ["closed-form", "bootstrap", "posterior"]
DRAWS = 4000


def unmixed(label):
    """Four codes with a rate of 0.1, of which two go north and two go south."""
    codes = pd.DataFrame({"code": list("abcd"), "group": "all", "released": 5000})
    areas = pd.DataFrame({"area": ["north", "south"], "sampling_fraction": [0.8, 0.1]})
    table = codes.assign(**{label: list("NNSS")}).merge(areas, how="cross")
    return table.assign(recovered=[320, 10, 320, 10, 80, 40, 80, 40])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("label", ["group", "diet"])
def test_equal_rates_have_a_ratio_of_one_wherever_the_fish_go(method, label):
    result = ft.estimate(ft.read_recovery(unmixed(label)), method, seed=1, draws=DRAWS)
    rates = result.summary(label)
    se = np.sqrt([640 / 0.8**2 + 20 / 0.1**2, 160 / 0.8**2 + 80 / 0.1**2]) / 10_000
    assert (abs(rates["estimate"] - 0.1) < Z * se / DRAWS**0.5).all()
    np.testing.assert_allclose(rates["se"], se, rtol=Z / (2 * DRAWS) ** 0.5)
    (ratio,) = contrast(result, label).to_dict("records")
    assert 0.75 < ratio["lower"] < 1 < ratio["upper"] < 1.3


def test_groups_are_those_of_the_model_with_every_interaction():
    survey = ft.read_recovery(random_table(3))
    direct, fitted = ft.estimate(survey), ft.estimate(survey, formula="stratum*group")
    columns = ["deviance", "df", "dispersion"]
    np.testing.assert_allclose(direct.tables["fit"][columns], fitted.tables["fit"][columns])
    assert direct.tables["fit"]["dispersion"][0] > 1
    columns = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(contrast(direct)[columns], contrast(fitted)[columns], rtol=1e-6)


@pytest.mark.parametrize("by", ["group", "code", "brood_year", "fishery"])
def test_california_matches_its_expanded_tags(data, by):
    survey = ft.read_recovery(data / "harvest" / "california-2010")
    rows = survey.recoveries
    fish = (rows["recovered"] / rows["sampling_fraction"]).groupby(rows[by]).sum()
    released = rows.drop_duplicates(["code", by]).groupby(by)["released"].sum()
    found = ft.estimate(survey).summary(by).set_index(by)["estimate"]
    np.testing.assert_allclose(found, (fish / released)[found.index])


@pytest.mark.parametrize("unseen", ["c", "cd"])
def test_a_code_that_could_not_be_seen_is_no_zero(unseen):
    table = unmixed("group").assign(recovered=[80, 10, 80, 10, 160, 20, 160, 20])
    blind = table["code"].isin(list(unseen)) & (table["area"] == "south")
    table.loc[blind, ["sampling_fraction", "recovered"]] = 0
    result = ft.estimate(ft.read_recovery(table))
    assert result.summary()["estimate"].tolist() == pytest.approx([0.04, 0.08])
    assert "unobserved-cells" in [note.code for note in result.notes]


@pytest.mark.parametrize("method", METHODS)
def test_a_saved_expansion_gives_the_same_rates(method, tmp_path):
    result = ft.estimate(ft.read_recovery(random_table(3)), method, seed=1)
    result.save(tmp_path / "rates.nc")
    by = ["code", "area"]
    pd.testing.assert_frame_equal(ft.load(tmp_path / "rates.nc").summary(by), result.summary(by))
