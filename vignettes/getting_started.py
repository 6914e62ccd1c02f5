# %% [markdown]
# # Getting started
#
# **How few facts about a house are enough to price it?** The Ames data describe 2,930 sales. We
# take their 33 numeric predictors, fit a lasso path, choose a point on it, and test that choice on
# a quarter of the sales, which the fit never sees.

# %%
import matplotlib.pyplot as plt
import numpy as np

from sparseglm import cv_sparse_glm, datasets, sparse_glm

ames = datasets.load("ames").select_dtypes("number")
test = ames.iloc[::4]
train = ames.drop(test.index)

# %% [markdown]
# ## Fit a path
#
# The dot stands for every other column. One call solves the lasso for a whole grid of penalty
# strengths λ, from the empty model down to nearly least squares.

# %%
fit = sparse_glm("log(Sale_Price) ~ .", train)
fit.path_table().iloc[::10]

# %% [markdown]
# `df` counts the nonzero coefficients, and `dev_ratio` is R². `certificate` is the duality gap: it
# proves that no other coefficients lower the objective by more than this share of the null model's.

# %%
fit.plot(labels=6)
plt.show()

# %% [markdown]
# ## Choose λ
#
# `cv_sparse_glm` takes the same arguments, and scores the path on ten folds. `lambda_min` has the
# least error, and `lambda_1se` is the simplest model within one standard error of it.

# %%
cv = cv_sparse_glm("log(Sale_Price) ~ .", train)
cv.plot()
plt.show()

# %% [markdown]
# Every verb answers at `lambda_1se` unless it is given another λ.

# %%
print(cv.summary())

# %% [markdown]
# ## Predict
#
# `predict` takes a frame, ignores the columns that it does not need, and keeps the index.

# %%
for choice in ("1se", "min"):
    error = np.exp(cv.predict(test, choice)) / test["Sale_Price"] - 1
    size = len(cv.coef_table(choice)) - 1
    print(f"lambda_{choice}: {size} predictors, median error {error.abs().median():.1%}")

# %%
_, ax = plt.subplots(figsize=(4.8, 4.6), layout="constrained")
ax.scatter(np.exp(cv.predict(test)) / 1000, test["Sale_Price"] / 1000, s=8, alpha=0.5)
ax.axline((100, 100), (200, 200), color="0.3", linewidth=1)
ticks = [50, 100, 200, 400, 800]
ax.set(xscale="log", yscale="log", title="Held-out sales at lambda_1se")
ax.set(xticks=ticks, xticklabels=ticks, yticks=ticks, yticklabels=ticks)
ax.minorticks_off()
ax.set(xlabel="Predicted price (thousand dollars)", ylabel="Sale price (thousand dollars)")
plt.show()

# %% [markdown]
# ## Conclusion
#
# A dozen numbers price half of the unseen houses to within 9%, and twice as many gain little.
# Living area matters most, then the years of building and remodelling, the basement and the garage.
# The scatter shows the limits: the dearest houses are priced too low, and one far too high. The
# model has only straight lines, and knows nothing of neighbourhood or condition. The vignette on
# house prices adds those.
