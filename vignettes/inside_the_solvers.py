# %% [markdown]
# # Inside the solvers
#
# **How can a solver ignore most of the columns, and still prove that its answer is optimal?** We
# solve one lasso problem in several ways and watch the iterations. It regresses the type of 38
# leukemias, as 0 or 1, on 3,051 genes.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sparseglm import datasets, solvers, sparse_glm

leukemia = datasets.load("leukemia")
X = leukemia.drop(columns="type").to_numpy()
y = (leukemia["type"] == "AML").to_numpy(float)

# With standardised columns and a centred response, the objective is short enough to write out.
X, y = (X - X.mean(axis=0)) / X.std(axis=0), y - y.mean()
n, p = X.shape
lam = np.abs(X.T @ y).max() / n / 20


def objective(beta):
    return np.mean((y - X @ beta) ** 2) / 2 + lam * np.abs(beta).sum()


# %% [markdown]
# ## The certificate
#
# Take any vector r whose correlation with every column is small: |xⱼᵀr| / n ≤ λ. Then
# (‖y‖² − ‖y − r‖²) / 2n is a lower bound on the objective. The residual, shrunk until it qualifies,
# is such a vector, and the distance from the objective to that bound is the duality gap. Anyone can
# check it, with no trust in the solver.


# %%
def gap(beta):
    r = y - X @ beta
    r *= min(1, n * lam / np.abs(X.T @ r).max())
    return objective(beta) - (y @ y - (y - r) @ (y - r)) / (2 * n)


null = objective(np.zeros(p))
optimum = objective(sparse_glm(X, y, lambdas=lam, tol=1e-12).coef(lam).to_numpy()[1:])
for tol in (1e-2, 1e-4, 1e-6):
    fit = sparse_glm(X, y, lambdas=lam, tol=tol, solver="cd")
    beta = fit.coef(lam).to_numpy()[1:]
    print(
        f"tol {tol:.0e}: certificate {fit.certificate[0]:.2e}, our gap {gap(beta) / null:.2e},"
        f" true excess {(objective(beta) - optimum) / null:.2e}, {fit.df[0]} genes"
    )

# %% [markdown]
# The certificate is the gap that we computed, and the true excess is always below it. The bound is
# cautious: the solution is far better than its proof.
#
# ## Screening
#
# A small gap also proves that some coefficients are zero at the optimum. Gap Safe screening drops
# their columns as descent goes on. With `trace=True` a fit keeps each iteration.

# %%
sparse_glm(X, y, lambdas=lam, solver="gap_safe", trace=True).plot_convergence()
plt.show()

# %% [markdown]
# ## Working sets
#
# Screening drops nothing until the gap is small. Working sets go the other way: they start from a
# few likely columns, and look at the rest only to check the gap and to recruit.
#
# | solver | idea |
# |---|---|
# | `"cd"` | Coordinate descent sweeps all columns, every time. |
# | `"gap_safe"` | The same, with screening. A settings object chooses a tighter test, the dome. |
# | `"celer"` | It solves on a working set, and extrapolates the residuals to a better bound. |
# | `"thunder"` | It recruits and screens columns while it descends. |
# | `"fireworks"` | Its working sets need no dual problem, so it also takes MCP and SCAD. |
#
# An epoch updates each column of the working set once, so the trace gives a count of updates. That
# count leaves out the checks, each of which may read all columns.

# %%
choices = {name: name for name in ("cd", "gap_safe", "celer", "thunder", "fireworks")}
choices["gap_safe, dome"] = solvers.GapSafe(region="dome")

_, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
rows = {}
for name, solver in choices.items():
    fit = sparse_glm(X, y, lambdas=lam, solver=solver, trace=True)
    trace = fit.trace
    updates = (trace["epochs"].diff() * trace["working_set"]).dropna().cumsum()
    ax.loglog(updates, trace.loc[updates.index, "certificate"], ".-", label=name)
    rows[name] = {
        "updates": int(updates.iloc[-1]),
        "largest set": trace["working_set"].max(),
        "genes": fit.df[0],
        "objective": objective(fit.coef(lam).to_numpy()[1:]),
    }
ax.axhline(1e-6, color="0.4", linestyle=":")
ax.set(title="The same proof for less work", xlabel="Coordinate updates", ylabel="Duality gap")
ax.legend(frameon=False, loc="lower left")
plt.show()
pd.DataFrame.from_dict(rows, orient="index")

# %% [markdown]
# Thunder's saw-tooth is the gap of its active set alone, which jumps when new columns join. Only
# its last point is a gap of the whole problem.
#
# ## The default
#
# Coordinate descent finds nearly the right columns early, and spends the rest of its time on their
# values. `solver="auto"` solves for those directly, which usually leaves a gap at rounding error.

# %%
fit = sparse_glm(X, y, lambdas=lam)
print(f"{fit.df[0]} genes; gap under 1e-12: {gap(fit.coef(lam).to_numpy()[1:]) / null < 1e-12}")

# %% [markdown]
# ## Conclusion
#
# Every solver reaches the same objective, and proves it by a bound on all 3,051 columns. Screening
# saves more than half of the updates. Working sets save over 95%, because they never hold more than
# a few per cent of the columns. These are counts on one problem and not timings; for speed, keep
# the default.
