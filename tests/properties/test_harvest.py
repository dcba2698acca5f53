import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import fishtally as ft
from tests.support.harvest import harvest_survey

pytestmark = pytest.mark.slow  # Hypothesis makes many surveys for each test.
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=20)
tags = arrays(int, st.tuples(st.integers(1, 4), st.integers(1, 4)), elements=st.integers(0, 9))
methods = st.sampled_from(["closed-form", "bootstrap", "posterior"])
VALUES = ["estimate", "se", "lower", "upper", "n"]


def uncertain(counts):
    return harvest_survey(counts, {"catch_cv": 0.1}, {"expansion_cv": 0.05})


def summary(survey, method, by):
    return ft.estimate(survey, method, seed=1, draws=50).summary(by)


@seeded
@given(tags, methods, st.integers(0, 99))
def test_row_order_labels_and_split_rows_change_nothing(counts, method, seed):
    survey = uncertain(counts)
    one_each = survey.recoveries.loc[survey.recoveries.index.repeat(survey.recovered.astype(int))]
    tables = [survey.strata, survey.cohorts, one_each.drop(columns="recovered")]
    names = {name: f"new {name}" for name in survey.cohorts["cohort"]}
    changed = [table.sample(frac=1, random_state=seed).replace(names) for table in tables]
    again = summary(ft.read_harvest(*changed), method, "cohort")
    pd.testing.assert_frame_equal(again[VALUES], summary(survey, method, "cohort")[VALUES])


@seeded
@given(tags)
def test_splitting_a_stratum_leaves_its_total(counts):
    halves = harvest_survey(
        np.vstack([counts // 2, counts - counts // 2]), {"catch": 10_000, "sampled": 2500}
    )
    whole, split = (summary(s, "closed-form", "cohort") for s in (harvest_survey(counts), halves))
    pd.testing.assert_frame_equal(whole, split)


@seeded
@given(tags, methods)
def test_groups_add_up(counts, method):
    totals = [
        summary(uncertain(counts), method, by)["estimate"].sum() for by in ([], "cohort", "stratum")
    ]
    np.testing.assert_allclose(totals, totals[0])


def cells(usual):
    odd = [None, 0, -1, 0.5, 1, 1e-300, 1e11, 1e300, np.inf, "", "x", "1,234", "6.1E+05"]
    return st.integers(0, 11).flatmap(lambda k: st.sampled_from(usual if k else odd))


def table(**usual):
    row = st.fixed_dictionaries({name: cells(values) for name, values in usual.items()})
    return st.lists(row, min_size=1, max_size=1).map(pd.DataFrame)


@settings(seeded, max_examples=40, suppress_health_check=list(HealthCheck))
@given(
    table(
        stratum=["a"],
        catch=[10, 10.5, 999],
        sampled=[1, 2, 10],
        catch_cv=[0, 0.9],
        tags=[2],
        decoded=[1, 2],
    ),
    table(cohort=["b"], tagged_fraction=[0.01, 1], inspected=[None, None, 60]),
    table(stratum=["a"], cohort=["b"], recovered=[0, 1, 2]),
    methods,
)
def test_any_table_gives_a_result_or_an_input_error(strata, cohorts, recoveries, method):
    try:
        found = summary(ft.read_harvest(strata, cohorts, recoveries), method, "cohort")
    except ft.InputError:
        reject()  # Hypothesis fails the test if every table is refused.
    assert np.isfinite(found[VALUES].to_numpy(float)).all() or found.attrs["notes"]
