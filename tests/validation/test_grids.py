"""Studies over a grid of scenarios."""

import json
import os
from functools import partial

import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from fishtally.validation import coverage
from fishtally.validation.harvest import HarvestPopulation
from tests.support.harvest import harvest_survey
from tests.support.moments import Z

GRID = {"sampled": [2000, 6000], "fish": [500, 4000]}
SETTINGS = {"by": "cohort", "seed": 1, "draws": 200, "progress": False}


def population(sampled, fish):
    return HarvestPopulation(harvest_survey([[1, 1]], {"sampled": sampled}), [fish, 2 * fish])


def shifted(survey):
    table = ft.estimate(survey).summary("cohort")
    return table.assign(**{name: table[name] + 100 for name in ("estimate", "lower", "upper")})


@pytest.fixture(scope="module")
def study():
    return coverage(population, ["closed-form", shifted], grid=GRID, replicates=30, **SETTINGS)


def test_a_scenario_has_the_results_of_a_study_of_its_own(study):
    alone = coverage(population(6000, 500), ["closed-form", shifted], replicates=30, **SETTINGS)
    rows = study.table.query("sampled == 6000 and fish == 500").drop(columns=list(GRID))
    pd.testing.assert_frame_equal(rows.reset_index(drop=True), alone.table)
    assert len(study.overall) == 8 and len(study.replicates) == 8 * 2 * 30
    assert study.replicates["converged"].all()


def test_paired_differences_lose_the_noise_that_the_methods_share(study):
    paired = study.paired("shifted", "closed-form")
    assert paired[list(GRID)].to_numpy().tolist() == [
        [2000, 500],
        [2000, 4000],
        [6000, 500],
        [6000, 4000],
    ]
    np.testing.assert_allclose(paired[["bias", "bias_mcse", "width"]], [[100, 0, 0]] * 4, atol=1e-6)
    scores = study.overall.pivot(index=list(GRID), columns="method", values="interval_score")
    np.testing.assert_allclose(paired["interval_score"], scores["shifted"] - scores["closed-form"])
    assert len(study.paired("shifted", "closed-form", by_group=True)) == 8


def test_both_standard_errors_are_the_binomials(study):
    table = study.table.query("method == 'closed-form'")
    chance = 0.2 * table["sampled"] / 20_000
    exact = np.sqrt(table["truth"] * (1 - chance) / chance)
    assert (abs(table["empirical_se"] - exact) < Z * exact / np.sqrt(2 * 29)).all()
    assert (abs(table["reported_se"] - exact) < Z * table["reported_se_mcse"]).all()


@pytest.mark.parametrize("kind", [None, "groups", "se", "zip", "interval_score"])
def test_every_plot_names_the_methods(study, kind):
    ax = study.plot(kind=kind)
    texts = [*ax.get_legend().get_texts(), *ax.get_xticklabels()]
    assert {"closed-form", "shifted"} <= {text.get_text() for text in texts}


def test_a_grid_that_does_not_fit_is_refused():
    for message, (make, grid) in {
        "function of catch": (population, {"catch": [1]}),
        "no value for 'fish'": (population, {"sampled": [1], "fish": []}),
        "column 'cohort'": (lambda cohort: population(2000, 500), {"cohort": [1]}),
    }.items():
        with pytest.raises(ft.InputError, match=message):
            coverage(make, "closed-form", grid=grid, replicates=2, **SETTINGS)


@pytest.mark.slow
def test_a_study_survives_a_stop_and_a_lost_worker(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    from fishtally.validation import checkpoints

    def mine(survey):
        import pymc as pm

        with pm.Model(coords={"cohort": survey.cohorts["cohort"]}) as model:
            fish = pm.LogNormal("estimate", 7, 2, dims="cohort")
            ft.hierarchical.harvest.observe(survey, fish)
        return model

    methods = ["closed-form", "bootstrap", "posterior", mine]
    run = partial(coverage, population, methods, grid=GRID, replicates=3, **SETTINGS)
    path, append = tmp_path / "study.jsonl", checkpoints.append

    def troubled(file, item):
        append(file, item)
        done = sum("results" in json.loads(line) for line in path.read_text().splitlines())
        if done == 2:
            raise KeyboardInterrupt
        if done == 4:
            with distributed.Client(cluster.scheduler_address, set_as_default=False) as client:
                lost = [cluster.workers[0].worker_address]
                client.run(os._exit, 1, workers=lost, on_error="ignore")

    monkeypatch.setattr(checkpoints, "append", troubled)
    local = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**local) as cluster:
        remote = partial(run, checkpoint=path, scheduler=cluster.scheduler_address)
        with pytest.raises(KeyboardInterrupt):
            remote()
        resumed = remote()
    pd.testing.assert_frame_equal(resumed.table, run().table)
