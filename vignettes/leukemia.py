# %% [markdown]
# # Leukemia: far more genes than patients
#
# **Which of 3,051 genes tell two leukemias apart?** There are 38 patients: 27 with the
# lymphoblastic type (ALL) and 11 with the myeloid type (AML). With so many columns a perfect fit is
# easy to find. The hard part is to say which genes would be chosen again.

# %%
import matplotlib.pyplot as plt

from sparseglm import compare, cv_sparse_glm, datasets

leukemia = datasets.load("leukemia")

# %% [markdown]
# ## Lasso against MCP
#
# The lasso shrinks every coefficient, and makes up for that by adding genes. MCP stops shrinking a
# coefficient once it is large. Here a few genes separate the types completely, and their unshrunk
# coefficients would run off to infinity; a small ridge part, `alpha=0.9`, keeps them finite. The
# elastic net, at `alpha=0.5`, goes the other way and lets correlated genes share the work.

# %%
shared = {"family": "binomial", "nlambda": 30}
models = {
    "lasso": cv_sparse_glm("type ~ .", leukemia, **shared),
    "MCP": cv_sparse_glm("type ~ .", leukemia, penalty="mcp", alpha=0.9, **shared),
    "elastic net": cv_sparse_glm("type ~ .", leukemia, alpha=0.5, **shared),
}
table = compare(models).model_table()
table[["model", "lambda", "df", "expected_false", "cvm", "cvsd"]].round(3)

# %%
_, panels = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
for name, ax in zip(["lasso", "MCP"], panels, strict=True):
    models[name].fit.plot(ax=ax, labels=4).set_title(name)
plt.show()

# %% [markdown]
# One gene under MCP has about the cross-validated deviance (`cvm`) of the lasso's long list.
#
# `expected_false` is a cautious estimate of how many genes of pure noise would enter at that λ. For
# all three models it has reached its ceiling, the number selected: a λ that predicts well is no
# guard against noise. On the lasso's path the rate stays low only for the first four genes.

# %%
models["lasso"].mfdr().head(6).round(3)

# %% [markdown]
# ## Would other patients give the same genes?
#
# Stability selection fits the path on 100 halves of the patients, and counts how often each gene is
# chosen. A gene is stable if that is at least three times in four.

# %%
stable = {name: models[name].stability() for name in ("lasso", "elastic net")}
_, panels = plt.subplots(1, 2, figsize=(10, 4.2), sharey=True, layout="constrained")
for (name, result), ax in zip(stable.items(), panels, strict=True):
    result.plot(ax=ax, labels=4).set_title(name)
plt.show()

# %% [markdown]
# No gene is stable under the lasso. Many genes carry the same signal, and it takes a different few
# each time. The elastic net keeps correlated genes together, so the best ones recur. The
# shaded part of its path does not count, as the bound on false selections passes 1 there.

# %%
print(stable["elastic net"])

# %%
first, second = stable["elastic net"].table()["name"].head(2)
_, ax = plt.subplots(figsize=(5.2, 4.2), layout="constrained")
for name, patients in leukemia.groupby("type", observed=True):
    ax.scatter(patients[first], patients[second], label=name)
ax.set(title="The two most stable genes", xlabel=first, ylabel=second)
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# ## Conclusion
#
# The types are easy to tell apart, and the lasso's list of genes is not to be trusted as a list.
# `M27891_at` is the best supported: MCP chooses it alone, and it is the most frequent gene under
# both other penalties. With `X95735_at` it is stable under the elastic net, at a bound of about one
# false selection. We tried three penalties on the same 38 patients, so these two genes are
# candidates for a new study, and the cross-validated deviances flatter them.
