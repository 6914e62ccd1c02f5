# %% [markdown]
# # Who repays a loan?
#
# A logistic lasso on 4,454 credit records, from a formula to a summary, two plots and predictions.
# Run this file as a script, or cell by cell as a notebook. It writes to `build/demo/`.

# %%
from pathlib import Path

from sparseglm import cv_sparse_glm, datasets

output = Path("build/demo")
output.mkdir(parents=True, exist_ok=True)

credit = datasets.load("credit")
credit.head()

# %% [markdown]
# The dot stands for every other column, and factors become indicator columns. Rows with a missing
# value are dropped, with one warning. Ten stratified folds then choose the penalty's strength.

# %%
cv = cv_sparse_glm("Status ~ .", credit, family="binomial")
print(cv.summary())

# %% [markdown]
# The summary is at `lambda_1se`, the simplest model within one standard error of the best. The
# curve shows what a larger model would gain, and the paths show the order in which columns enter.

# %%
cv.plot().figure.savefig(output / "cross_validation.png", dpi=150)
cv.fit.plot().figure.savefig(output / "paths.png", dpi=150)

# %% [markdown]
# Predictions come back on the index of the new rows. They are probabilities of the event that the
# summary names, or with `type="class"` the response's own labels.

# %%
applicants = credit.drop(columns="Status").head(5)
predicted = applicants[["Seniority", "Job", "Records", "Income", "Amount"]].assign(
    probability_good=cv.predict(applicants).round(3),
    predicted=cv.predict(applicants, type="class"),
)
print(f"\n{predicted}")

# %% [markdown]
# The tables are flat frames, and the summary also renders as HTML, LaTeX and Markdown.

# %%
cv.coef_table().to_csv(output / "coefficients.csv", index=False)
(output / "summary.html").write_text(cv.summary().to_html(), encoding="utf-8")
print(f"\nThe plots, the coefficients and the summary are in {output}/")
