import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st

import fishtally as ft
from tests.support.age import sampled, values

pytestmark = pytest.mark.slow  # Hypothesis makes many surveys for each test.
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=25)
METHODS = ("closed-form", "jackknife", "posterior")
rows = st.tuples(
    st.sampled_from("ab"),
    st.sampled_from("wxyz"),
    st.sampled_from([0, 10, 10.5, 12, 20, 31, 45]),
    st.sampled_from([None, None, 0, 1, 2, 9]),
    st.sampled_from([0, 0.3, 1, 1, 2, 500]),
)


@seeded
@given(st.integers(0, 1000), st.sampled_from([1, 4, 10]))
def test_order_names_and_split_rows_change_nothing(seed, width):
    fish = sampled(seed=seed).assign(fish=2)
    shuffled = pd.concat([fish.assign(fish=1)] * 2).sample(frac=1, random_state=seed)
    renamed = fish.assign(cluster=fish["cluster"].str[::-1])
    first, second, third = (
        ft.AgeSurvey(fish=table, class_width=width) for table in (fish, shuffled, renamed)
    )
    assert first.fingerprint() == second.fingerprint()
    np.testing.assert_array_equal(values(first, "posterior"), values(second, "posterior"))
    np.testing.assert_allclose(values(first), values(third))


@settings(seeded, max_examples=40, suppress_health_check=list(HealthCheck))
@given(
    st.lists(rows, min_size=1, max_size=40),
    st.sampled_from([None, 5]),
    st.integers(0, 2),
    st.booleans(),
    st.sampled_from(METHODS),
)
def test_any_table_gives_a_composition_or_an_input_error(rows, width, dropped, two_tables, method):
    fish = pd.DataFrame(rows, columns=["stratum", "cluster", "length", "age", "fish"])
    fish = fish.iloc[:, dropped:]
    second = {"lengths": fish[::2].drop(columns="age"), "lengths_include_aged": True}
    try:
        survey = ft.AgeSurvey(fish=fish, class_width=width, **(second if two_tables else {}))
        result = ft.estimate(survey, method, seed=1, draws=50)
    except ft.InputError:
        reject()  # Hypothesis fails the test if every table is refused.
    table = result.summary(["stratum", "age"])
    assert np.isfinite(table[["estimate", "se", "lower", "upper"]]).all(axis=None)
    np.testing.assert_allclose(table.groupby("stratum")["estimate"].sum(), 1)
    np.testing.assert_allclose(result.summary([])["estimate"], 1)
