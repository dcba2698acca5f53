# %% [markdown]
# # Recovery rates, from counts to a ratio of survival
#
# Three groups of coho were released, with two tag codes each, and 519 tags came back from twenty
# catches. Did the second group return better than the first?

# %%
import numpy as np
import pymc as pm

import fishtally as ft
from fishtally.frequentist import recovery

survey = ft.datasets.load("coho-troll")
survey.recoveries.head()

# %% [markdown]
# ## The sampling process
#
# Each released fish has a small chance of ending in a given catch, and a caught fish has the chance
# $f$ of being sampled. Fish that travel together make the counts vary more than Poisson ones.

# %%
rate = np.full((len(survey.codes), len(survey.strata)), 0.002)
process = ft.hierarchical.recovery.generative_model(survey, rate, dispersion=2.0)
pm.model_to_graphviz(process)

# %%
tags = pm.draw(process["recovered"], 500, random_seed=1, mode="FAST_COMPILE")
print(f"variance over mean: {np.mean(tags.var(axis=0) / tags.mean(axis=0)):.2f}")

# %% [markdown]
# ## The classical estimate
#
# If the groups are fully mixed, every catch holds them in the same ratio, and the sampling
# fractions cancel. The ratio is then that of tags per fish released. Its Poisson standard error is
# widened by the root of the dispersion.

# %%
n = survey.recoveries.groupby("group")["recovered"].sum()
per_fish = n / survey.codes.groupby("group")["released"].sum()
classic = ft.estimate(survey, formula="area*week + group")
phi = classic.tables["fit"]["dispersion"][0]
log_ratio = np.log(per_fish["T2"] / per_fish["T1"])
print(f"log ratio {log_ratio:.4f}, se {np.sqrt(phi * (1 / n['T1'] + 1 / n['T2'])):.4f}")
recovery.contrast(classic)

# %% [markdown]
# ## The posterior agrees
#
# It also answers the manager's question directly, with a probability.

# %%
posterior = ft.estimate(survey, "posterior", formula="area*week + group", seed=1, progress=False)
recovery.contrast(posterior)

# %% [markdown]
# ## Where they part
#
# Both take the formula for the truth, so they give every group the same pattern over the areas. The
# hierarchical model lets each group depart from that pattern as far as the data suggest. Its
# intervals for a group in one area are wider, and the formula's are right only if mixing is
# complete.

# %%
pooled = ft.estimate(survey, "hierarchical", seed=1, progress=False)
ax = ft.report.plot_intervals(classic, posterior, pooled, by=["area", "group"])

# %% [markdown]
# A wrong formula shows in the residuals. Without the interaction of area and week, whole strata lie
# to one side.

# %%
ax = ft.report.recovery.plot_residuals(survey, "area + week + group", by="stratum")

# %% [markdown]
# ## Exercises
#
# 1. Add the weeks up with `recovery.aggregate`. Why does the third group's ratio move so far?
# 2. Compare the paper's five models with `ft.validation.recovery.compare_models`. Why has the
#    largest one so many high Pareto k values?
# 3. Set the third group's tags to zero. What does each method say about its rate?
