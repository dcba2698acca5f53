from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import fishtally as ft
from fishtally.frequentist import recovery
from tests.support.harvest import harvest_survey
from tests.support.moments import assert_mean, assert_variance
from tests.support.recovery import CHOSEN, MODELS, random_table

SUMS = {"weeks": "week", "areas": "area", "both": ["area", "week"], "codes": "code"}


@pytest.fixture(scope="module")
def coho():
    return ft.datasets.load("coho-troll")


def test_all_21_reference_fits(data, coho):
    expected = pd.read_csv(data / "recovery" / "coho-troll" / "expected.csv")
    assert len(expected) == 21
    for _, row in expected.iterrows():
        survey = coho
        if row["data"] == "zero_counts_dropped":
            survey = replace(
                coho, recoveries=coho.recoveries.query("recovered > 0"), fill_zeros=False
            )
        elif row["data"].startswith("summed_over"):
            survey = recovery.aggregate(coho, SUMS[row["data"].split("_")[-1]])
        result = recovery.closed_form(
            survey,
            row["terms"],
            likelihood=row["variance"].replace("scaled", "quasi"),
            variant={"expanded_counts": "3B", "recovery_rates": "3C"}.get(row["data"], "3A"),
        )
        found = result.tables["fit"].rename(columns={"k": "nb_k"}).iloc[0].to_dict()
        for _, ratio in recovery.contrast(result).iterrows():
            names = {
                "log_ratio": "log_estimate",
                "se": "log_se",
                "lower": "lower",
                "upper": "upper",
            }
            found |= {f"{theirs}_{ratio['group']}": ratio[ours] for theirs, ours in names.items()}
        wanted = row[row.index.intersection(found)].dropna().to_dict()
        assert {name: found[name] for name in wanted} == pytest.approx(wanted, rel=2e-5), row[
            "model"
        ]


def test_reference_residuals(data, coho):
    expected = pd.read_csv(data / "recovery" / "coho-troll-residuals" / "expected.csv")
    found = recovery.residuals(coho, MODELS[4]).astype({"area": int, "week": int})
    both = expected.merge(found, on=["code", "area", "week"], validate="1:1")
    assert len(both) == 120
    np.testing.assert_allclose(both["anscombe_y"], both["anscombe_x"], atol=1e-5)
    assert (found["pearson"] ** 2).sum() == pytest.approx(240.0501)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("stratum + group", "C(area)*C(week) + group"),
        ("group*area + week", "group*C(area) + C(week)"),
        ("group + area*numeric(week) + log(released)", "group + C(area)*week + np.log(released)"),
    ],
)
def test_random_tables_agree_with_statsmodels(seed, ours, theirs):
    table = random_table(seed)
    offset = np.log(table["released"] * table["sampling_fraction"])
    oracle = smf.glm(f"recovered ~ {theirs}", table, family=sm.families.Poisson(), offset=offset)
    oracle = oracle.fit(tol=1e-12)
    result = recovery.closed_form(ft.read_recovery(table), ours)
    fit = result.tables["fit"].iloc[0]
    expected = [oracle.deviance, oracle.pearson_chi2, oracle.df_resid]
    assert fit[["deviance", "pearson", "df"]].tolist() == pytest.approx(expected)

    # Each group's rate is a sum of fitted catches: the delta method, by hand.
    released = table.drop_duplicates("code").groupby("group")["released"].sum()
    share = oracle.mu / table["sampling_fraction"] / table["group"].map(released)
    gradient = (
        pd.DataFrame(oracle.model.exog).mul(share, axis=0).groupby(table["group"]).sum().to_numpy()
    )
    covariance = gradient @ oracle.cov_params().to_numpy() @ gradient.T * max(fit["dispersion"], 1)
    np.testing.assert_allclose(result.summary()["estimate"], share.groupby(table["group"]).sum())
    np.testing.assert_allclose(result.summary()["se"] ** 2, np.diag(covariance), rtol=1e-5)
    difference = recovery.contrast(result, difference=True)["se"][0] ** 2
    assert difference == pytest.approx(np.array([-1, 1, 0]) @ covariance @ [-1, 1, 0], rel=1e-5)


def test_slope_on_releases_and_normal_theory_agree_with_statsmodels():
    table = random_table(5).assign(rate=lambda t: t.recovered / t.released / t.sampling_fraction)
    survey, terms = ft.read_recovery(table.drop(columns="rate")), "C(area)*C(week) + group"
    offset = np.log(table["sampling_fraction"])
    oracle = smf.glm(
        f"recovered ~ {terms} + np.log(released)",
        table,
        family=sm.families.Poisson(),
        offset=offset,
    ).fit()
    result = recovery.closed_form(survey, CHOSEN, likelihood="poisson", release_slope=True)
    fit = result.tables["fit"]
    assert fit["release_slope"][0] == pytest.approx(oracle.params.iloc[-1])
    assert fit["release_slope_se"][0] == pytest.approx(oracle.bse.iloc[-1], rel=1e-4)
    for response, options in {
        "rate": {"likelihood": "normal"},
        "np.log(rate + 1e-4)": {"likelihood": "log-normal", "constant": 1e-4},
    }.items():
        fit = recovery.closed_form(survey, CHOSEN, **options).tables["fit"]
        assert fit["dispersion"][0] == pytest.approx(
            smf.ols(f"{response} ~ {terms}", table).fit().scale
        )


def test_analysis_of_deviance(coho):
    table = recovery.analysis_of_deviance(coho, MODELS[4], MODELS[2], MODELS[3])
    assert table["F"][1:].tolist() == pytest.approx([1.41, 6.68], abs=0.005)
    assert table["p_F"][1] == pytest.approx(0.22, abs=0.005)
    assert table["chi_square"][2] == pytest.approx(94.62 / 1.180, abs=0.02)
    with pytest.raises(ft.InputError, match="not nested"):
        recovery.analysis_of_deviance(coho, "group + area", "week")


def test_backward_selection_takes_the_papers_path(coho):
    path = recovery.backward_selection(coho, MODELS[0])
    assert path["dropped"][1:4].tolist() == ["area:group:week", "group:week", "area:group"]
    assert path["deviance"][path["selected"]].item() == pytest.approx(112.47, abs=0.005)


def test_monte_carlo_test(coho):
    test = recovery.monte_carlo_test(coho, CHOSEN, draws=4000, seed=1)
    # The reference values come from 20,000 draws.
    assert test["p_value"] == pytest.approx(0.139, abs=4 * 1.1 * test["p_value_mcse"])
    assert test["mean"] == pytest.approx(98.1, abs=4 * 1.1 * np.sqrt(175 / 4000))
    assert test["failed"] == 0


def test_bootstrap_has_the_analytic_spread(coho):
    expected = recovery.closed_form(coho).summary()
    draws = recovery.bootstrap(coho, seed=2).draws()
    assert_mean(draws, expected["estimate"])
    assert_variance(draws, expected["se"] ** 2)


def test_a_group_with_no_tags_gets_a_one_sided_limit():
    table = pd.DataFrame(
        {"code": ["a", "b"], "released": [1000, 2000], "expansion": 5, "recovered": [40, 0]}
    )
    result = recovery.closed_form(ft.read_recovery(table))
    rates, ratio = result.summary(), recovery.contrast(result)
    assert rates["interval"].tolist() == ["log-normal", "one-sided"]
    assert np.exp(-rates["upper"][1] * 2000 / 5) == pytest.approx(0.05)
    assert (1 / (1 + 2 * ratio["upper"][0])) ** 40 == pytest.approx(0.05)
    assert "No tag was recovered" in ratio.attrs["notes"][1]
    with pytest.raises(ft.InputError, match="another reference"):
        recovery.contrast(result, reference="b")


def test_zeros_that_no_margin_shows_leave_the_degrees_of_freedom():
    """Haberman's table: with two opposite zeros, the two-way model has no finite estimate."""
    cells = pd.MultiIndex.from_product(
        [["a", "b"], [1, 2], [1, 2]], names=["code", "area", "week"]
    ).to_frame(index=False)
    table = cells.assign(released=1000, expansion=2, recovered=[0, 5, 6, 7, 8, 9, 4, 0])
    fit = recovery.closed_form(ft.read_recovery(table), "(code + area + week)^2").tables["fit"]
    assert fit.loc[0, ["deviance", "df"]].tolist() == pytest.approx([0, 0], abs=1e-6)


def test_unobserved_cells_are_predicted_only_where_the_formula_can(coho):
    rows = coho.recoveries.query("not (group == 'T3' and stratum == '1 / 4')")
    survey = replace(coho, recoveries=rows, fill_zeros=False)
    assert recovery.closed_form(survey).summary()["estimate"].notna().all()
    table = recovery.closed_form(survey, "group*stratum").summary()
    assert table["estimate"].isna().tolist() == [False, False, True]
    assert "cannot be estimated" in table.attrs["notes"][0]


def test_aggregation_warns_only_of_unequal_fractions(coho, recwarn):
    recovery.aggregate(coho, "code")
    assert not recwarn
    with pytest.warns(ft.FishtallyWarning, match="different sampling fractions"):
        recovery.aggregate(coho, "week")


@pytest.mark.parametrize("clump", [1, 4])
def test_mixing_check_finds_clustered_fish(clump):
    rng = np.random.default_rng(3)
    tags = clump * rng.poisson(np.repeat(rng.uniform(8, 30, (30, 2)), 3, axis=1) / clump)
    survey = harvest_survey(tags, cohorts={"released": 50_000, "stock": list("aaabbb")})
    check = recovery.check_mixing(ft.read_recovery(survey, group="stock"))
    assert check["df"] == 120
    assert check["dispersion"] == pytest.approx(clump, rel=4 * np.sqrt(2 / 120))
    assert check["well_mixed"] == (clump == 1)


@pytest.mark.parametrize(
    "formula",
    [
        "__import__('os').system('x')",
        "group + I(area)",
        "{open('x')}",
        "group.real",
        "log(log(week))",
        "group - 1",
        "0 + group",
        "group area",
        "(group",
        "",
        "week ~ group",
        "(group+area)^99",
        "log(group)",
    ],
)
def test_a_formula_is_never_run(coho, formula):
    with pytest.raises(ft.InputError):
        recovery.closed_form(coho, formula)
