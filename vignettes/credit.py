# %% [markdown]
# # Credit risk, from formula to report
#
# **Who repays a loan?** A lender has 4,454 records, each marked good or bad. We want a short model,
# evidence that it works on new applicants, and a report to hand on. `make demo` runs this file,
# which writes to `build/demo/`.

# %%
from pathlib import Path

import pandas as pd

import sparseglm
from sparseglm import cv_sparse_glm, datasets

output = Path("build/demo")
output.mkdir(parents=True, exist_ok=True)

credit = datasets.load("credit")
credit.isna().sum().loc[lambda count: count > 0]

# %% [markdown]
# ## The model
#
# A fit drops incomplete rows, with a warning. That would lose every applicant who gave no income,
# and a missing income may itself say something. So we drop only the few rows with other gaps, and
# let the formula fill in the median income, 125, and flag that it did. We also add the share of the
# price that is borrowed, and keep a quarter of the rows for testing.

# %%
credit = credit.dropna(subset=credit.columns.drop("Income"))
test = credit.iloc[::4]
train = credit.drop(test.index)

formula = "Status ~ . - Income + log(Income.fillna(125)) + is.na(Income) + I(Amount / Price)"
cv = cv_sparse_glm(formula, train, family="binomial")
print(cv.summary())

# %% [markdown]
# The summary is at `lambda_1se`, the simplest model within one standard error of the best. The
# curve shows what a larger model would gain, and the paths show the order in which columns enter.

# %%
cv.plot().figure.savefig(output / "cross_validation.png", dpi=150)
cv.fit.plot(labels=8).figure.savefig(output / "paths.png", dpi=150)

# %% [markdown]
# ## How sure are the effects?
#
# The lasso's estimates are shrunk, and the same rows chose them. The debiased lasso corrects for
# both, so its intervals mostly lie further from zero. Those for `Home` and `Marital` are wide
# because few applicants are at their reference levels.

# %%
intervals = cv.infer(method="debiased")
cv.plot_coefficients(inference=intervals).figure.savefig(output / "coefficients.png", dpi=150)

# %% [markdown]
# ## Does it work on new applicants?

# %%
scores = pd.DataFrame({choice: cv.assess(test, choice) for choice in ("1se", "min")})
print(f"\nOn {len(test):,} held-out applicants:\n{scores.round(3)}")

# %%
cv.plot_roc(test).figure.savefig(output / "roc.png", dpi=150)
cv.plot_calibration(test).figure.savefig(output / "calibration.png", dpi=150)

# %% [markdown]
# ## Hand it on
#
# The report is one HTML file with the summary, the plots and the tables. The saved model holds no
# training rows and no pickle, and it predicts from raw columns, missing incomes included.

# %%
cv.report(output / "report.html", inference=intervals)
cv.coef_table().to_csv(output / "coefficients.csv", index=False)
cv.save(output / "credit.sglm")

model = sparseglm.load(output / "credit.sglm")
applicants = test.drop(columns="Status").iloc[25:31]
decisions = applicants[["Seniority", "Job", "Records", "Income", "Amount"]].assign(
    probability_good=model.predict(applicants).round(3),
    predicted=model.predict(applicants, type="class"),
)
print(f"\n{decisions}\n\nThe plots, the report and the model are in {output.as_posix()}/")

# %% [markdown]
# ## Conclusion
#
# Applicants with long service and a higher income repay more often. Those with an entry under
# `Records`, a part-time job or a large share borrowed repay less often, and so do those who give no
# income: their odds are under a third of those at the median. On new applicants the AUC is 0.85,
# and the larger model at `lambda_min` ranks them no better. Shrinkage makes the probabilities a
# little timid, so the riskiest applicants do somewhat worse than predicted.
