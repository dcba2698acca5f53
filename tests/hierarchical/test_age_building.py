"""Age's observation model, as a part of somebody else's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishtally as ft
from fishtally._compat import group, pm, pt, to_trace
from fishtally.hierarchical import age, evaluation
from fishtally.hierarchical.evaluation import uncompiled
from tests.support.age import ageing_error, labelled_draws, sampled, trawl
from tests.support.building import (
    assert_matches_grid,
    assert_trace_belongs_to_model,
    frequencies_agree,
)
from tests.support.moments import Z, assert_same_moments

pytestmark = pytest.mark.slow
QUIET = {"seed": 1, "draws": 1000, "progress": False}
KEY = np.array([[0.8, 0.2], [0.3, 0.7]])


def counted(rows, **options):
    fish = pd.DataFrame(rows, columns=["length", "age", "fish"])
    return ft.AgeSurvey(fish=fish[fish["fish"] > 0], class_edges=[10, 20, 30], **options)


def small(scale=1):
    rows = [(15, 1, 16), (15, 2, 4), (15, None, 40), (25, 1, 5), (25, 2, 15), (25, None, 20)]
    return counted([(length, read, fish * scale) for length, read, fish in rows])


def misreading(wrong):
    return np.eye(2) + wrong * np.array([[-1, 1], [1, -1]])


def log_probability(model):
    with uncompiled():
        return float(model.logp().eval())


def test_an_uncertain_ageing_error_matches_a_grid():
    with pm.Model() as model:
        wrong = pm.Beta("wrong", 5, 30)
        young = pm.Beta("young", 1, 1)
        key = pt.stack([pt.stack([young, 1 - young]), KEY[1]])
        age.observe(small(), [0.6, 0.4], key, ageing_error=misreading(wrong))
    wrong, young = np.ix_(*[(np.arange(400) + 0.5) / 400] * 2)
    weights = stats.beta.pdf(wrong, 5, 30)
    for true, read in ((young, 16), (0.3, 5)):
        weights = weights * stats.binom.pmf(read, 20, true * (1 - wrong) + (1 - true) * wrong)
    assert_matches_grid(model, "young", young, weights)


def test_observe_gives_the_frequencies_that_the_stages_simulate():
    """Four fish are measured, and one of each class is aged."""
    truth = {"length_frequency": [0.6, 0.4], "key": KEY, "ageing_error": [[0.9, 0.1], [0.3, 0.7]]}
    model = age.generative_model(small(), aged=1, sampled=4, **truth)
    with uncompiled():
        measured, read = pm.draw([model["measured"], model["read"]], 3000, 1)
    outcomes = np.hstack([measured[:, :, 0], read.sum(axis=3).reshape(3000, 4)])
    with pm.Model() as observed:
        age.observe(counted([(15, 1, 1), (25, 2, 1), (25, None, 2)]), **truth)
    lengths, ages = pt.lmatrix(), pt.lmatrix()
    total = pm.logp(observed["measured"], lengths).sum() + pm.logp(observed["aged"], ages).sum()
    with uncompiled():
        function = pm.compile([lengths, ages], total)

    def chance(outcome):
        """A sample with an empty class has other lots, and is left among the rare outcomes."""
        return function(outcome[None, :2], outcome[2:].reshape(2, 2))

    assert frequencies_agree(outcomes, chance)


def test_each_cluster_has_its_own_truth_and_tables_go_by_label():
    fish = pd.DataFrame(
        [("y", 15, 1, 3), ("y", 25, 2, 1), ("x", 15, 2, 1), ("x", 25, 2, 2), ("x", 25, None, 2)],
        columns=["cluster", "length", "age", "fish"],
    )
    survey = ft.AgeSurvey(fish=fish, class_edges=[10, 20, 30])
    assert age.coords(survey) == {"cluster": ["x", "y"], "length": [10, 20], "age": [1, 2]}
    lengths = pd.DataFrame([[0.1, 0.9], [0.6, 0.4]], ["y", "x"], [20, 10])
    key = pd.DataFrame(KEY, [10, 20], [1, 2]).iloc[::-1, ::-1]
    with pm.Model() as model:
        age.observe(survey, lengths, key)
    expected = stats.binom.logpmf([1, 3], [5, 4], [0.4, 0.9]).sum() + np.log(0.8**3 * 0.2 * 0.7**3)
    assert log_probability(model) == pytest.approx(expected)
    with pm.Model(), pytest.raises(ft.InputError, match="add up to 1"):
        age.observe(survey, lengths, KEY.T)


def test_two_surveys_share_a_model():
    surveys = {"a": small(), "b": ft.AgeSurvey(fish=trawl(clusters=6)[0], class_width=10)}

    def add(survey):
        *_, classes, ages = map(len, age.coords(survey).values())
        age.observe(survey, 1 / classes, 1 / ages)

    apart = 0
    for survey in surveys.values():
        with pm.Model() as model:
            add(survey)
        apart += log_probability(model)
    with pm.Model() as observed:
        for name, survey in surveys.items():
            with pm.Model(name):
                add(survey)
    assert log_probability(observed) == pytest.approx(apart)
    with pm.Model() as simulated, uncompiled():
        for name, survey in surveys.items():
            with pm.Model(name):
                age.generative_model(survey)
        first, second = pm.draw([simulated["a::read"], simulated["b::stratum_0_measured"]], 1, 1)
    assert (first.sum(), second.sum()) == (40, 60)


@pytest.mark.filterwarnings("ignore::fishtally.FishtallyWarning")
def test_an_edited_ageing_error_reaches_the_estimand_and_the_fit():
    survey, error = small(5), ageing_error([1, 2], 0.15)
    right = age.fit(replace(survey, ageing_error=error), **QUIET).draws().to_numpy()
    edited = pm.do(age.model(survey), {"ageing_error": misreading(0.15)})
    result = age.fit(survey, model=edited, **QUIET)
    own = group(result.trace, "posterior")["proportion"].to_numpy().reshape(-1, 2)
    for draws in (result.draws().to_numpy(), own):
        assert_same_moments(draws, right, 400)
    assert right[:, 0].std() > 1.1 * age.fit(survey, **QUIET).draws()[:, 0].std()


@pytest.mark.filterwarnings("ignore::fishtally.FishtallyWarning")
def test_what_fit_cannot_follow_is_refused():
    survey = ft.AgeSurvey(fish=trawl(clusters=9, fish=12)[0], class_width=10)
    model = age.model(survey)
    with pytest.raises(ft.InputError, match="fixes 'cluster_weight'"):
        age.fit(survey, model=pm.do(model, {"cluster_weight": np.ones(9)}))
    with pytest.raises(ft.InputError, match="has 'stratum_effect'"):
        age.fit(replace(survey, shared_key=True), model=model)
    names = ["height", "log_slope", "bend", "batch_effect", "stratum_effect", "proportion"]
    draws = labelled_draws(model, names, 200)
    draws["proportion"] = 3 * draws["proportion"]
    with pytest.raises(ft.InputError, match="draws of 'proportion' differ"):
        age.fit(survey, trace=to_trace({"posterior": draws}))


@pytest.fixture(scope="module")
def stratified():
    strata = pd.DataFrame({"stratum": ["north", "south"], "catch": [1000, 4000]})
    return ft.AgeSurvey(fish=trawl(clusters=12)[0], strata=strata, class_width=10)


@pytest.fixture(scope="module")
def pooled(stratified):
    return age.fit(stratified, numbers=True, **QUIET)


def test_the_trace_belongs_to_the_model(pooled, tmp_path):
    assert_trace_belongs_to_model(pooled)
    pooled.save(tmp_path / "age.nc")
    assert_trace_belongs_to_model(ft.load(tmp_path / "age.nc"))


def test_counts_may_be_fractions():
    result = age.fit(small(1.25), **QUIET)
    assert evaluation.observations(result.model)["aged"].sum() == 50
    assert_trace_belongs_to_model(result)


def test_groupings_add_up_draw_by_draw(stratified, pooled):
    for result in (pooled, age.posterior(stratified, numbers=True, seed=1)):
        parts = result.draws(["stratum", "age"]).sum("stratum")
        np.testing.assert_allclose(parts, result.draws("age"))


def test_two_surveys_draw_independently_from_one_seed():
    surveys = (ft.AgeSurvey(fish=sampled()[start:], class_edges=[0, 99]) for start in (0, 1))
    first, second = (age.posterior(survey, seed=1) for survey in surveys)
    assert first.seed == 1
    assert abs(np.corrcoef(first.draws()[:, 0], second.draws()[:, 0])[0, 1]) < Z / np.sqrt(4000)
