# %% [markdown]
# # House prices: factors, splines and groups
#
# **Which features of a house set its price, and along what curves?** A factor or a spline is one
# idea spread over several columns. The lasso picks among the columns, and the group lasso among
# the ideas.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sparseglm import cv_sparse_glm, datasets

# Five houses above 4,000 square feet would decide the end of a spline on their own.
ames = datasets.load("ames").query("Gr_Liv_Area < 4000")

curved = ["Gr_Liv_Area", "Total_Bsmt_SF", "Year_Built"]
others = (
    "log(Lot_Area) + Year_Remod_Add + Garage_Cars + Fireplaces + Full_Bath + Central_Air"
    " + Neighborhood + Overall_Cond + Bldg_Type + Roof_Style + Lot_Shape + Lot_Config"
    " + Fence + Alley + C(Mo_Sold) + C(Year_Sold)"
)
lines = f"log(Sale_Price) ~ {' + '.join(curved)} + {others}"
splines = f"log(Sale_Price) ~ {' + '.join(f'ns({name}, df=4)' for name in curved)} + {others}"

# %% [markdown]
# Text and category columns are factors already, `C()` makes one of a number, and `ns()` is a
# natural cubic spline. `groups="terms"` selects each term whole. The folds are seeded, so all three
# models are scored on the same ones.

# %%
models = {
    "lines, grouped": cv_sparse_glm(lines, ames, groups="terms"),
    "splines, grouped": cv_sparse_glm(splines, ames, groups="terms"),
    "splines, lasso": cv_sparse_glm(splines, ames),
}
chosen = {name: cv.cv_table().query("choice == '1se'") for name, cv in models.items()}
pd.concat(chosen).droplevel(1)

# %% [markdown]
# The three errors are within a standard error of each other. What differs is the kind of answer.
# Count the columns that each penalty keeps of every term that has several:

# %%
grouped, lasso = models["splines, grouped"], models["splines, lasso"]
kept = pd.DataFrame(
    {
        "columns": lasso.coef_table(zeros=True)["term"].value_counts(),
        "lasso": lasso.coef_table()["term"].value_counts(),
        "grouped": grouped.coef_table()["term"].value_counts(),
    }
)
kept.query("columns > 1").fillna(0).astype(int)

# %% [markdown]
# The lasso keeps a few months of the year, each as a contrast with January. The group lasso leaves
# the month out, and would do so under any coding. On its path, a term's columns enter together.

# %%
grouped.fit.plot(labels=9)
plt.show()

# %% [markdown]
# ## The curves
#
# Spline coefficients mean little one by one. To see a curve, predict for one house while a single
# feature varies. The knots were learned in fitting, and `predict` reuses them.

# %%
house = ames.iloc[[0] * 50]
figure, panels = plt.subplots(1, 3, figsize=(8.5, 3.2), sharey=True, layout="constrained")
for name, ax in zip(curved, panels, strict=True):
    # The first value is the median, from which the change is measured.
    values = np.quantile(ames[name], np.r_[0.5, np.linspace(0.01, 0.99, 49)])
    for label in ("splines, grouped", "lines, grouped"):
        log_price = models[label].predict(house.assign(**{name: values}), "min").to_numpy()
        ax.plot(values[1:], 100 * np.expm1(log_price[1:] - log_price[0]), label=label)
    ax.set_xlabel(name)
panels[0].set_ylabel("Change in price (%)")
panels[0].legend(frameon=False)
figure.suptitle("Each feature against its median, at lambda_min")
plt.show()

# %% [markdown]
# ## Location
#
# A factor's coefficients compare each level with the first, here North Ames, for houses that are
# alike in the other terms. We show the neighbourhoods with at least 30 sales.

# %%
sales = ames["Neighborhood"].value_counts()
common = sales.index[sales >= 30].drop("North_Ames")
premium = grouped.coef("min")[[f"Neighborhood[T.{name}]" for name in common]].set_axis(common)
_, ax = plt.subplots(figsize=(7.5, 4.8), layout="constrained")
(100 * np.expm1(premium)).sort_values().plot.barh(ax=ax, width=0.7)
ax.set(title="Neighbourhoods, at lambda_min", xlabel="Price against North Ames (%)", ylabel="")
plt.show()

# %% [markdown]
# ## Conclusion
#
# Size, age, condition and neighbourhood set the price. The month and year of sale, the fence, the
# alley and the lot's configuration can be left out. Floor areas act almost as straight lines in the
# log price, but age does not: a decade counts for much more among new houses than among old ones.
# Like houses differ by about 30 points between the dearest neighbourhood and the cheapest. Grouping
# costs no accuracy here, and gives an answer in whole terms.
