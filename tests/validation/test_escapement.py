import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from fishtally.validation.escapement import PRIOR_CASES
from fishtally.validation.printed.escapement import figures
from tests.support.dam import Dam
from tests.support.faults import caught

pytestmark = pytest.mark.slow


def test_the_papers_population_has_its_truth(data):
    population = ft.datasets.load("steelhead-population")
    expected = pd.read_csv(data / "escapement" / "paper-population" / "truth.csv")
    expected = expected.set_index(["factor", "level"])["abundance"]
    assert population.truth([])["truth"][0] == pytest.approx(44_045.65)
    for row in population.truth(["age", "stock"]).itertuples():
        assert row.truth == pytest.approx(expected["age:stock", f"{row.age}:{row.stock}"], abs=1e-3)


def test_the_paper_is_reproduced():
    found = {figure.name: figure for figure in figures()}
    assert not [figure for figure in found.values() if figure.verdict == "differs"]
    for stock, bias in {"B": -5.9, "E": 7.4, "F": 7.2}.items():
        assert found[f"% bias, pooled, stock {stock}"].computed == pytest.approx(bias, abs=0.06)


def test_agreement_passes_the_closed_form_and_catches_a_wrong_error():
    survey = ft.datasets.load("steelhead-simulated")
    settings = {"pymc": False, "seed": 1, "draws": 2000, "simulations": 100, "traits": "stock"}
    assert ft.validation.agreement(survey, "stock", **settings).passed
    assert set(caught(survey, "stock", 1.3, **settings)) == {True}


def test_a_prior_case_names_its_models_variables():
    case = PRIOR_CASES["hierarchical"](np.random.default_rng(1))
    assert set(case.truth) <= set(case.model.named_vars)


@pytest.mark.slow
def test_agreement_covers_every_stage():
    survey = Dam(stock_draws=40).simulate(np.random.default_rng(1))
    result = ft.validation.agreement(survey, "stock", seed=1, draws=2000, simulations=100)
    assert result.passed
    assert {"generative_model", "reference_model"} <= set(result.details["route"])
    assert set(caught(survey, "stock", 1.3, pymc=False, seed=1, simulations=20)) == {True}
