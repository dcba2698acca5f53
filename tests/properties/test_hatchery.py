import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, reject, settings
from hypothesis import strategies as st

import fishtally as ft
from fishtally.validation.hatchery import HatcheryPopulation
from tests.support.hatchery import hatchery_survey, plan_table, stacked

pytestmark = pytest.mark.slow  # Hypothesis makes many surveys for each test.
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=25)
fractions = st.sampled_from([0.5, 0.9, 0.1, 1.0, 0.0])


@st.composite
def surveys(draw):
    size = draw(st.integers(1, 4))
    mark, tag = (draw(st.lists(fractions, min_size=size, max_size=size)) for _ in range(2))
    rng, parts = np.random.default_rng(draw(st.integers(0, 1000))), {}
    for name in "ab":
        total = draw(st.integers(4, 300))
        empty = hatchery_survey((total, 0, 0, 0), [0] * size, [0] * size, mark, tag)
        counts = empty.samples.assign(
            marked=total / 2, genotyped_marked=total // 4, genotyped_unmarked=total // 3
        )
        shares = rng.dirichlet(np.ones(size + 1))[:-1]
        parts[name] = HatcheryPopulation(empty._with(samples=counts), shares).simulate(rng)
    return stacked(**parts)


def estimable(survey):
    return all(s.releases.estimable(s.n1, s.n2) for _, s in survey.parts)


@seeded
@given(surveys())
def test_row_order_and_names_change_nothing(survey):
    assume(estimable(survey))
    renamed = survey.hatcheries.replace({"hatchery": {"A": "Z"}})
    other = ft.HatcherySurvey(samples=survey.samples[::-1], hatcheries=renamed[::-1])
    columns = ["estimate", "se", "lower", "upper"]
    tables = [ft.estimate(item).summary()[columns] for item in (survey, other)]
    np.testing.assert_allclose(*tables, atol=1e-4)


@seeded
@given(surveys(), st.sampled_from(["closed-form", "bootstrap", "posterior"]))
def test_hatcheries_add_up_to_a_valid_total(survey, method):
    assume(estimable(survey))
    result = ft.estimate(survey, method, draws=50, seed=1)
    total = result.summary([])["estimate"].item()
    assert 0 <= total <= 1 + 1e-12 and np.isclose(
        result.summary("hatchery")["estimate"].sum(), total
    )


@seeded
@given(
    st.lists(
        st.tuples(st.booleans(), st.sampled_from(["A", ""]), st.integers(1, 3)),
        min_size=1,
        max_size=4,
    )
)
def test_splitting_rows_of_carcasses_changes_nothing(rows):
    fish = pd.DataFrame(rows, columns=["marked", "hatchery", "fish"]).assign(genotyped="yes")
    rates = pd.DataFrame({"hatchery": ["A"], "mark_fraction": 0.5, "pbt_fraction": 0.5})
    single = fish.loc[fish.index.repeat(fish["fish"])].drop(columns="fish")
    assert (
        ft.read_hatchery(fish, rates).fingerprint() == ft.read_hatchery(single, rates).fingerprint()
    )


@settings(seeded, max_examples=40, suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from([0, 0, 1, 2, 30, 10**6]), min_size=8, max_size=8), *[fractions] * 4)
def test_any_table_gives_a_result_or_a_refusal(n, mark_a, mark_b, tag_a, tag_b):
    n1, n2, mark, tag = sum(n[:3]), sum(n[3:6]), [mark_a, mark_b], [tag_a, tag_b]
    counts = (sum(n), n1 + n[6], n1, n2)
    try:
        table = ft.estimate(hatchery_survey(counts, n[:2], n[3:5], mark, tag)).summary()
    except ft.InputError as error:
        assert "was not found" not in str(error)
        reject()  # Hypothesis fails the test if every table is refused.
    assert table["lower"].item() - 1e-9 <= table["estimate"].item() <= table["upper"].item() + 1e-9
    assert table["se"].notna().all() or table.attrs["notes"]


@seeded
@given(st.integers(1, 500), st.floats(0, 1), st.sampled_from([0.01, 0.3, 0.5]), *[fractions] * 4)
def test_no_plan_beats_genotyping_everything(carcasses, share, p, mark_a, mark_b, tag_a, tag_b):
    table = plan_table([p, p], [mark_a, mark_b], [tag_a, tag_b])
    try:
        found = ft.frequentist.hatchery.plan(
            table, carcasses=carcasses, genotyped=int(share * carcasses)
        )
    except ft.InputError:
        return
    assert found.cv >= found.cv_min - 1e-5
