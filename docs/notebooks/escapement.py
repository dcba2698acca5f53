# %% [markdown]
# # Run composition at a dam
#
# A window gives the count, a trap gives the wild share, and a subsample gives age and stock. This
# notebook follows a simulated steelhead run through those stages, and back.

# %%
import pymc as pm

import fishtally as ft

survey = ft.datasets.load("steelhead-simulated")
generative = ft.hierarchical.escapement.generative_model(survey, traits="stock")
pm.model_to_graphviz(generative)

# %% [markdown]
# Each draw is another season of sampling. Here are the wild fish examined, by stock, in three.

# %%
pm.draw(generative["by_group"], 3, random_seed=1, mode="FAST_COMPILE").sum(axis=1)

# %% [markdown]
# ## The classical estimate, by hand
#
# Multiply each stratum's count by its wild share and by its share of each stock, and add up.

# %%
fish, count = survey.fish, survey.counts.set_index("stratum")["count"]
trapped = fish.pivot_table("fish", "stratum", "origin", "sum", observed=True)
examined = fish.pivot_table("fish", "stratum", "stock", "sum", observed=True).fillna(0)
wild = count * trapped["wild"] / trapped.sum(axis=1)
examined.div(examined.sum(axis=1), axis=0).mul(wild, axis=0).sum()

# %% [markdown]
# The bootstrap has that estimate. With hundreds of fish in a stock, the posteriors agree with it.

# %%
classic = ft.estimate(survey, seed=1)
reference = ft.estimate(survey, "posterior", draws=1000, seed=1)
pooled = ft.estimate(
    survey, "hierarchical", traits=["age", "stock"], draws=1000, seed=1, progress=False
)
ft.compare(classic, reference, pooled, by="stock")

# %% [markdown]
# ## Where they part
#
# Few fish are three years old, so each stock has a handful or none. The bootstrap can only redraw
# the fish that it saw. The hierarchical model also knows how common the age and the stock are, and
# learns from the other cells how far it may trust their product.

# %%
by = ["age", "stock"]
truth = ft.datasets.load("steelhead-population").truth(by)
ft.compare(classic, pooled, by=by).merge(truth).query("age == '3'")

# %%
ft.report.escapement.plot_run_timing(pooled, by="age")

# %% [markdown]
# ## Exercises
#
# 1. Estimate the stocks with `pooled=True`. Which move most, and what do their run timing and the
#    trapping rates have to do with it?
# 2. Ask for `joint=True`. How many stocks still meet the 25% goal, by `half_widths`?
# 3. Remove the fish of stratum 12. Compare `collapse=True` with the hierarchical model.
