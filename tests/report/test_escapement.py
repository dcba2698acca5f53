import numpy as np
from matplotlib.figure import Figure

import fishtally as ft
from fishtally.report.escapement import panels, plot_run_timing


def test_run_timing_draws_each_groups_estimates():
    survey = ft.datasets.load("steelhead-simulated")
    estimate = ft.estimate(survey, "closed-form")
    ax = plot_run_timing(estimate, "sex", ax=Figure().add_subplot())
    totals = [line.get_ydata().sum() for line in ax.lines]
    np.testing.assert_allclose(totals, estimate.summary("sex")["estimate"])
    for panel in panels(survey, [estimate], 0.9):
        assert panel.draw(Figure().add_subplot()).has_data()
