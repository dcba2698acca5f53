import pandas as pd
import pytest

import fishtally as ft
from tests.support.harvest import harvest_survey
from tests.support.recovery import random_table


def test_missing_rows_of_sampled_strata_are_zeros():
    coho = ft.datasets.load("coho-troll")
    sparse = ft.read_recovery(coho.recoveries.drop(columns="stratum").query("recovered > 0"))
    assert sparse.fingerprint() == coho.fingerprint()
    assert "Filled in 29 zeros" in " ".join(sparse.notes)


def test_an_unsampled_stratum_gets_no_zeros():
    table = random_table(1)
    unsampled = table.head(1).assign(week=9, sampling_fraction=0, recovered=0)
    survey = ft.read_recovery(pd.concat([table, unsampled], ignore_index=True))
    assert (len(survey.recoveries), len(survey.left_out)) == (72, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="sampling_fraction"), "neither"),
        (lambda t: t.assign(expansion=3), "is not 1 over"),
        (lambda t: t.rename(columns={"sampling_fraction": "expansion"}), "is below 1"),
        (lambda t: t.assign(sampling_fraction=0), "was not sampled"),
        (lambda t: t.assign(released=range(9000, 9072)), "earlier row of the same code"),
        (lambda t: pd.concat([t, t.head(1)]), "earlier row in the same stratum"),
        (lambda t: t.assign(week=t["week"].mask(t.index == 0)), "stratum unknown"),
        (lambda t: t.assign(recovered=0), "no tags at all"),
        (lambda t: t.assign(sampling_fraction=1 / (2 + t.index))[1:], "cannot be filled in"),
    ],
)
def test_bad_tables(change, message):
    with pytest.raises(ft.InputError, match=message):
        ft.read_recovery(change(random_table(1)))


def test_from_a_harvest_survey_an_unclipped_code_is_no_zero_under_visual_sampling():
    cohorts = {"visible_fraction": [0.1, 0.0], "released": 10_000}
    survey = ft.read_recovery(harvest_survey([[3, 4], [5, 0]], {"detection": ["E", "V"]}, cohorts))
    found = survey.recoveries[["released", "sampling_fraction", "recovered"]].to_numpy().tolist()
    assert found == [[2000, 0.25, 3], [2000, 0.125, 5], [2000, 0.25, 4]]


def test_chosen_codes_from_rmis_files(data, california):
    chosen = california.recoveries.groupby("cohort")["recovered"].sum().nlargest(4)
    survey = ft.read_recovery(
        data / "harvest" / "california-2010", codes=list(chosen.index), group="brood_year"
    )
    assert len(survey.recoveries) == 4 * 42
    assert survey.recovered.sum() == chosen.sum()
    assert survey.codes["group"].equals(survey.codes["brood_year"])
    with pytest.raises(ft.InputError, match="not among the releases"):
        ft.read_recovery(california, codes=["999999"])


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.assign(code=t["code"].mask(t.index == 0, "A")),
        lambda t: t.assign(week=t["week"].astype(str).mask(t.index == 0, "01")),
        lambda t: t.assign(remark=["wet", *[None] * 71]),
        lambda t: t.assign(expanded=t["recovered"] / t["sampling_fraction"]),
        lambda t: t.rename(columns={"area": "site", "week": "trip"}).assign(row=t.index),
    ],
)
def test_spellings_and_stray_columns_invent_no_codes_or_strata(change):
    table = random_table(1)
    found, clean = (ft.estimate(ft.read_recovery(t)).summary() for t in (change(table), table))
    pd.testing.assert_frame_equal(found, clean)


def test_a_cell_that_was_not_sampled_is_not_filled_in():
    table = random_table(1)
    table.loc[0, ["sampling_fraction", "recovered"]] = 0
    survey = ft.read_recovery(table.drop(index=12))
    assert (len(survey.recoveries), survey.fraction[0], survey.fraction[12] > 0) == (71, 0, True)
