import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st

import fishtally as ft
from tests.support.recovery import random_table

pytestmark = pytest.mark.slow  # Hypothesis makes many surveys for each test.
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=15)
tables = st.builds(random_table, st.integers(0, 999), st.sampled_from([0.02, 0.2, 2.0]))
VALUES = ["estimate", "se", "lower", "upper", "n"]


def summary(table, by=None, **options):
    return ft.estimate(ft.read_recovery(table), **options).summary(by)


@seeded
@given(tables)
def test_row_order_and_labels_change_nothing(table):
    changed = table.sample(frac=1, random_state=1).assign(
        code=lambda t: t["code"].map(ord), week=lambda t: 9 - t["week"]
    )
    pd.testing.assert_frame_equal(summary(changed)[VALUES], summary(table)[VALUES], rtol=1e-4)


@seeded
@given(tables)
def test_splitting_a_stratum_leaves_the_ratios(table):
    first = table.assign(half=1, recovered=table["recovered"] // 2)
    second = table.assign(half=2, recovered=table["recovered"] - first["recovered"])
    split = summary(pd.concat([first, second]), likelihood="poisson")
    pd.testing.assert_frame_equal(
        split[VALUES], summary(table, likelihood="poisson")[VALUES], rtol=1e-4
    )


@seeded
@given(tables, st.sampled_from(["closed-form", "bootstrap"]))
def test_rates_add_up_over_strata(table, method):
    parts = summary(table, ["group", "area"], method=method, draws=20, seed=1)
    np.testing.assert_allclose(parts.groupby("group")["estimate"].sum(), summary(table)["estimate"])


@settings(seeded, max_examples=40, suppress_health_check=list(HealthCheck))
@given(
    tables,
    st.integers(1, 72),
    st.sampled_from(["released", "sampling_fraction", "recovered", "group", "area"]),
    st.sampled_from([None, 0, 1, -1, 0.5, 1e-9, 4000, 1e300, "x"]),
    st.sampled_from([None, "group*area*week", "(group+area+week)^2", "code + log(week)", "1"]),
    st.sampled_from(["quasi-poisson", "negative-binomial", "normal"]),
)
def test_any_table_gives_a_result_or_an_input_error(
    table, rows, column, value, formula, likelihood
):
    table = table.sample(rows, random_state=1).astype(object)
    table.iloc[0, table.columns.get_loc(column)] = value
    try:
        found = summary(table, formula=formula, likelihood=likelihood)
    except ft.InputError:
        reject()  # Hypothesis fails the test if every table is refused.
    assert np.isfinite(found[VALUES].to_numpy(float)).all() or found.attrs["notes"]
