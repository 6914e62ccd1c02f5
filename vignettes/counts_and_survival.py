# %% [markdown]
# # Counts and survival
#
# Two outcomes that least squares does not suit: defects on circuit boards, and the time that
# patients live after surgery.

# %%
import matplotlib.pyplot as plt
import pandas as pd

from sparseglm import cv_sparse_glm, datasets

# %% [markdown]
# ## Counts
#
# **Do a soldering line's settings act alone, or in pairs?** An experiment varied five factors over
# 900 runs and counted the joints that the solder skipped. In a Poisson model each setting
# multiplies the expected count. `.^2` adds every pair of factors, for 127 columns in all.

# %%
solder = datasets.load("solder")
formulas = {"main effects": "skips ~ .", "with pairs": "skips ~ .^2"}
counts = {
    name: cv_sparse_glm(formula, solder, family="poisson", nlambda=40, lambda_min_ratio=0.002)
    for name, formula in formulas.items()
}
_, panels = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
for (name, cv), ax in zip(counts.items(), panels, strict=True):
    cv.plot(ax=ax).set(title=name.capitalize(), ylim=(0, 5))
    best = cv.cvm.argmin()
    print(f"{name}: deviance per run {cv.cvm[best]:.2f} ± {cv.cvsd[best]:.2f}")
plt.show()

# %% [markdown]
# Pairs lower the cross-validated deviance by several standard errors. With interactions, predicted
# counts are easier to read than coefficients, so we average them over the runs of each setting.

# %%
runs = solder.assign(**{name: cv.predict(solder, "min") for name, cv in counts.items()})
runs.groupby(["Opening", "Solder"], observed=True)[["skips", *counts]].mean().round(2)

# %% [markdown]
# ## Survival
#
# **Does a risk score from earlier patients rank later ones?** The Rotterdam data follow 2,982 women
# after surgery for breast cancer. We fit a Cox model to those operated on before 1990, and test it
# on the rest. Node counts and receptor levels are skewed, so they enter as logarithms. A penalty
# factor of 0 keeps both treatments in the model whatever λ is.

# %%
rotterdam = datasets.load("rotterdam")
earlier, later = rotterdam.query("year < 1990"), rotterdam.query("year >= 1990")
cox = cv_sparse_glm(
    "Surv(dtime, death) ~ age + meno + size + grade + log1p(nodes) + log1p(pgr) + log1p(er)"
    " + hormon + chemo",
    earlier,
    family="cox",
    penalty_factor={"hormon": 0, "chemo": 0},
)
cox.coef_table("min").round(3)

# %% [markdown]
# `ratio` is the hazard ratio. Treatment was not randomised, so its ratios are not causal effects.

# %%
cox.assess(later, "min").round(3)

# %% [markdown]
# `C` is the share of comparable pairs in which the patient with the higher score died first. To
# check the probabilities too, cut the later patients into thirds by score, and compare each third's
# mean predicted curve with its Kaplan–Meier estimate.


# %%
def kaplan_meier(patients):
    days = patients.groupby("dtime")["death"].agg(["sum", "size"])
    at_risk = days["size"].iloc[::-1].cumsum().iloc[::-1]
    return (1 - days["sum"] / at_risk).cumprod()


third = pd.qcut(cox.predict(later, "min", type="link"), 3, labels=["low", "middle", "high"])
_, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
for name, patients in later.groupby(third, observed=True):
    observed = kaplan_meier(patients).loc[: 8 * 365]
    predicted = cox.survival_curves(patients, "min").mean(axis=1).loc[: 8 * 365]
    (line,) = ax.step(observed.index / 365, observed, where="post", label=f"{name} risk")
    ax.plot(predicted.index / 365, predicted, "--", color=line.get_color())
    print(
        f"{name} risk, alive at five years: predicted {predicted.asof(5 * 365):.0%},"
        f" observed {observed.asof(5 * 365):.0%}"
    )
ax.set(title="Later patients: observed (solid) and predicted (dashed)", ylim=(0, 1.02))
ax.set(xlabel="Years after surgery", ylabel="Share alive")
ax.legend(frameon=False, loc="lower left")
plt.show()

# %% [markdown]
# ## Conclusion
#
# The soldering settings act in pairs. Thin solder multiplies the skips by about 7 with a large
# opening and by 1.5 with a medium one, which main effects alone cannot express. A deviance of 1.5
# per run is still above the 1 or so of pure Poisson noise.
#
# The risk score, led by the number of positive nodes, carries over to later patients. It orders 71%
# of their pairs correctly, and predicts each third's five-year survival to about three points.
