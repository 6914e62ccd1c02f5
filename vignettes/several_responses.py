# %% [markdown]
# # Several responses
#
# **Can one short list of channels give the water, fat and protein in meat?** Each of 215 samples
# has a near-infrared spectrum of 100 channels and a laboratory's value for all three. Three
# separate lassos each choose their own channels. `family="mgaussian"` chooses one set for all.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import savgol_filter

from sparseglm import cv_sparse_glm, datasets

meats = datasets.load("meats")
contents = ["water", "fat", "protein"]
spectra = meats.drop(columns=contents)
wavelength = pd.Series(np.linspace(850, 1050, 100), index=spectra.columns)

# %% [markdown]
# The raw channels mostly measure how much light a sample scatters, so they are nearly copies of
# each other. The usual remedy is to take each spectrum's second derivative.
#
# The penalty adds up the responses' squared errors as they are. Fat varies four times as much as
# protein, so we standardise the responses to give each an equal say. We want a short list, so the
# grid stops early, while the cross-validated error is still falling.

# %%
bends = pd.DataFrame(savgol_filter(spectra, 11, 2, deriv=2), columns=spectra.columns).iloc[:, 5:-5]
held_out = meats.index % 4 == 0
centre, spread = meats.loc[~held_out, contents].mean(), meats.loc[~held_out, contents].std()
data = bends.join((meats[contents] - centre) / spread)
train, test = data[~held_out], data[held_out]

grid = {"nlambda": 30, "lambda_min_ratio": 0.005, "nfolds": 5}
joint = cv_sparse_glm("cbind(water, fat, protein) ~ .", train, family="mgaussian", **grid)
table = joint.coef_table().query("name != 'Intercept'")
table.pivot(index="name", columns="response", values="standardized")[contents].round(2)

# %% [markdown]
# Each response has its own coefficients, and a channel is in for all or for none. Water and fat
# mostly take opposite signs, as one displaces the other.

# %% [markdown]
# ## Against three separate lassos
#
# The entry points also take `(X, y)`. Errors are in percentage points of content, on the held-out
# quarter of the samples.

# %%
separate = {name: cv_sparse_glm(train[bends.columns], train[name], **grid) for name in contents}
predicted = {
    "joint": joint.predict(test),
    "separate": pd.DataFrame({name: cv.predict(test) for name, cv in separate.items()}),
}
rmse = {name: ((p - test[contents]) ** 2).mean() ** 0.5 * spread for name, p in predicted.items()}
pd.DataFrame(rmse | {"sd of response": spread}).round(2)

# %%
used = {name: cv.coef().drop("Intercept") != 0 for name, cv in separate.items()}
used["any of the three"] = pd.DataFrame(used).any(axis=1)
used["joint"] = (joint.coef().drop("Intercept") != 0).any(axis=1)

_, (upper, lower) = plt.subplots(2, figsize=(8, 5.5), sharex=True, layout="constrained")
for row in train.index[::4]:
    colour = plt.cm.viridis(meats.loc[row, "fat"] / 50)
    upper.plot(wavelength[bends.columns], 1000 * bends.loc[row], color=colour, linewidth=0.7)
upper.set(title="Spectra, from lean (dark) to fat (light)", ylabel="Second derivative × 1000")
for name, mask in used.items():
    chosen = wavelength[mask.index[mask]]
    lower.plot(chosen, [f"{name} ({len(chosen)})"] * len(chosen), "s", markersize=5)
lower.set(title="Channels selected", xlabel="Wavelength (nm)", ylim=(4.5, -0.5))
plt.show()

# %% [markdown]
# ## Several classes
#
# A multinomial model also has a column of coefficients for each outcome, and
# `type_multinomial="grouped"` ties them together in the same way. Here 4,331 computing jobs ran
# very fast (VF), fast (F), moderately (M) or long (L). Can a scheduler tell which in advance?

# %%
jobs = datasets.load("hpc")
new_jobs = jobs.iloc[::4]
speed = cv_sparse_glm(
    "class ~ protocol + log(compounds) + log(input_fields) + log(iterations) + hour + day",
    jobs.drop(new_jobs.index),
    family="multinomial",
    type_multinomial="grouped",
    **grid,
)
actual, guess = new_jobs["class"], speed.predict(new_jobs, type="class")
print(f"Right for {(guess == actual).mean():.0%}; always VF would be {(actual == 'VF').mean():.0%}")
confusion = pd.crosstab(actual, guess, rownames=["actual"], colnames=["predicted"])
confusion[actual.cat.categories]

# %%
_, panels = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
speed.fit.plot(ax=panels, responses=["VF", "L"], labels=4)
plt.show()

# %% [markdown]
# ## Conclusion
#
# One set of 16 channels does nearly as well as three lassos that need 25 between them, with errors
# of a fifth to a third of each content's standard deviation. The joint fit buys a shorter list and
# not a better prediction. For the jobs, the model finds most of the very fast ones and calls no
# long job very fast, but it takes most moderate jobs for fast ones.
