# %% [markdown]
# # A model comparison study, with a model of your own
#
# A model is better if, over many surveys of a known population, its intervals are narrow and still
# cover the truth. Here twelve small cohorts share one catch, and most yield only a few tags.

# %%
import numpy as np
import pandas as pd
import pymc as pm

import fishtally as ft

cohorts = [f"code {number}" for number in range(1, 13)]
design = ft.HarvestSurvey(
    strata=pd.DataFrame({"stratum": ["troll"], "catch": 50_000, "sampled": 10_000}),
    cohorts=pd.DataFrame({"cohort": cohorts, "tagged_fraction": 0.1}),
    recoveries=pd.DataFrame({"stratum": "troll", "cohort": cohorts}),
)
true_harvest = np.random.default_rng(1).lognormal(np.log(150), 0.6, 12)
population = ft.validation.harvest.HarvestPopulation(design, true_harvest)

# %% [markdown]
# ## Your model
#
# Write a function from a survey to a PyMC model. The model needs a variable called `estimate`, with
# a dimension for each label that the study groups by. Put the data in `pm.Data`, and it is compiled
# only once. This one shrinks the cohorts towards a common mean.


# %%
def shrinkage(survey):
    names = survey.cohorts["cohort"]
    tags = survey.recoveries.set_index("cohort")["recovered"].reindex(names, fill_value=0)
    with pm.Model(coords={"cohort": names}) as model:
        centre = pm.Normal("centre", 5, 2)
        spread = pm.HalfNormal("spread", 1)
        offset = pm.Normal("offset", dims="cohort")
        harvest = pm.Deterministic("estimate", pm.math.exp(centre + spread * offset), dims="cohort")
        pm.Poisson("tags", 0.2 * 0.1 * harvest, observed=pm.Data("m", tags.to_numpy()))
    return model


# %% [markdown]
# ## The study
#
# Thirty surveys keep this page quick. A study to report needs several hundred.

# %%
study = ft.validation.coverage(
    population,
    ["closed-form", "posterior", shrinkage],
    by="cohort",
    level=0.9,
    replicates=30,
    draws=1200,
    seed=1,
    progress=False,
)
study.overall[["method", "coverage", "coverage_mcse", "rmse", "interval_score", "unconverged"]]

# %% [markdown]
# The interval score adds a penalty for each miss to the width, and lower is better. An average can
# hide a fault, so look at the groups too. Methods with no pooling miss a small cohort whenever it
# yields no tag. Pooling has its own price, which the most unusual cohort pays.

# %%
ax = study.plot()

# %% [markdown]
# All methods saw the same surveys, so compare them survey by survey. That difference has a much
# smaller Monte Carlo error than either score.

# %%
rows = study.replicates
miss = (rows["lower"] - rows["truth"]).clip(lower=0) + (rows["truth"] - rows["upper"]).clip(lower=0)
scores = rows.assign(score=rows["upper"] - rows["lower"] + 20 * miss)
by_survey = scores.pivot_table("score", "replicate", "method")
(by_survey["shrinkage"] - by_survey["closed-form"]).agg(["mean", "sem"])

# %% [markdown]
# ## Exercises
#
# 1. Make one cohort twenty times as large as the rest. Does shrinkage still help the small ones?
# 2. Give `offset` a Student t distribution, and enter both models in one study.
# 3. Plant a fault: write 0.25 for the sampled share. Which columns of `study.table` reveal it?
