import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st

import fishtally as ft

pytestmark = pytest.mark.slow  # Hypothesis makes many surveys for each test.
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=25)
KINDS = pd.MultiIndex.from_product(
    [["a", "b"], ["wild", "hatchery"], ["4", "5", ""], ["x", "y", ""]],
    names=["stratum", "origin", "age", "stock"],
).to_frame(index=False)
COUNTS = pd.DataFrame({"stratum": ["a", "b"], "count": [1000, 3000]})
METHODS = st.sampled_from(["closed-form", "bootstrap", "posterior"])
BY = ["age", "stock"]


def tables(numbers):
    lists = st.lists(numbers, min_size=len(KINDS), max_size=len(KINDS))
    return lists.map(lambda fish: KINDS.assign(fish=fish))


def estimate(fish, method, counts=COUNTS, **options):
    survey = ft.EscapementSurvey(counts=counts, fish=fish)
    return ft.estimate(survey, method, seed=1, draws=20, **options)


@SEEDED
@given(tables(st.integers(1, 30)), METHODS)
def test_row_order_and_splitting_change_nothing(fish, method):
    weeks = {"stratum": ["a", "a2", "b"], "count": [400, 600, 3000], "collapse": list("aab")}
    rest = fish.assign(fish=fish["fish"] - 1, stratum=fish["stratum"].replace("a", "a2"))
    split = pd.concat([fish.assign(fish=1), rest]).sample(frac=1, random_state=1)
    pd.testing.assert_frame_equal(
        estimate(split, method, pd.DataFrame(weeks)).summary(BY), estimate(fish, method).summary(BY)
    )


@SEEDED
@given(tables(st.integers(1, 30)))
def test_relabelling_changes_nothing(fish):
    renamed = estimate(fish.replace({"stock": {"x": "z"}}), "closed-form").summary("stock")
    first = estimate(fish, "closed-form").summary("stock")
    np.testing.assert_allclose(renamed[["estimate", "se"]][::-1], first[["estimate", "se"]])


@settings(SEEDED, max_examples=40, suppress_health_check=list(HealthCheck))
@given(tables(st.sampled_from([0, 0, 0, 1, 2, 40])), METHODS, st.sampled_from(range(4)))
def test_any_table_adds_up_or_is_refused(fish, method, choice):
    options = [{}, {"collapse": True}, {"pooled": True}, {"nested": True}][choice]
    try:
        result = estimate(fish, method, **({} if method == "posterior" else options))
        table = result.summary(["stratum", *BY])
    except ft.InputError:
        reject()  # Hypothesis fails the test if every table is refused.
    assert table.notna().all(axis=None) or any("negative" in n for n in table.attrs["notes"])
    np.testing.assert_allclose(table["estimate"].sum(), result.summary([])["estimate"][0])
    np.testing.assert_allclose(result.summary()["estimate"].sum(), 4000)
