"""The stored fits of R's glmnet, and the calls that are equivalent to them.

`reference/make_glmnet.R` holds the table of cases. Each is named model-data-options.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

REFERENCE = Path(__file__).parent / "reference"
CASES = json.loads((REFERENCE / "glmnet.json").read_text())
FAMILY_OBJECTS = ("probit", "negative_binomial", "inverse_gaussian", "tweedie")

COEFFICIENTS = {"rtol": 0, "atol": 5e-6}
STATISTICS = {"rtol": 1e-6, "atol": 1e-7}


def having(key):
    """Return the names of the cases that store this result."""
    return [name for name, case in CASES.items() if key in case]


def call(function, name, storage, **extra):
    """Call `sparse_glm` or `cv_sparse_glm`: with a formula if dense, and with (X, y) if sparse."""
    case = CASES[name]
    frame = _frame(case["data"])
    columns = list(frame.filter(regex="^x"))
    options = {"family": _family(case["family"]), "tol": _tol(case)} | case["options"] | extra
    foldid = options.pop("foldid", "fold")
    if function.__name__ == "cv_sparse_glm":
        options["foldid"] = foldid
    if isinstance(options.get("offset"), list):
        options["offset"] = frame[options["offset"]].to_numpy()

    if storage == "dense":
        return function(_formula(case, columns), frame, **options)
    if "stratum" in case["response"]:  # strata need a formula
        frame = frame.astype(dict.fromkeys(columns, pd.SparseDtype(float, 0.0)))
        return function(_formula(case, columns), frame, **options)
    for key, value in options.items():
        if key in ("weights", "offset", "foldid") and isinstance(value, str):
            options[key] = frame[value].to_numpy()
        elif isinstance(value, dict):
            default = {"penalty_factor": 1.0, "lower_limits": -np.inf, "upper_limits": np.inf}[key]
            options[key] = [value.get(column, default) for column in columns]
    y = frame[case["response"]].squeeze(axis="columns").to_numpy()
    return function(sparse.csc_array(frame[columns].to_numpy()), y, **options)


def coefficients(fit, name, **keywords):
    """Return responses × coefficients × lambdas, with an intercept wherever glmnet lists one."""
    values = fit.coef(**keywords).to_numpy()
    values = values.reshape(len(values), -1, len(fit.lambdas)).transpose(1, 0, 2)
    if CASES[name]["options"].get("intercept", True):
        return values
    return np.pad(values, [(0, 0), (1, 0), (0, 0)])


@cache
def _frame(name):
    return pd.read_csv(REFERENCE / f"{name}.csv")


def _tol(case):
    """Return 1e-12, or less where the certificate bounds only the square of the error.

    That is so for a duality gap, unless a ridge's curvature pins the coefficients down.
    """
    has_gap = case["family"] not in (*FAMILY_OBJECTS, "gamma")
    return 1e-13 if has_gap and case["options"].get("alpha", 1) > 0 else 1e-12


def _formula(case, columns):
    response = [column for column in case["response"] if column != "stratum"]
    left = ", ".join(response)
    if len(response) > 1:
        left = f"{'Surv' if case['family'] == 'cox' else 'cbind'}({left})"
    strata = ["strata(stratum)"] if "stratum" in case["response"] else []
    return f"{left} ~ {' + '.join(columns + strata)}"


def _family(name):
    if name not in FAMILY_OBJECTS:
        return name
    from statsmodels.genmod import families

    return {
        "probit": families.Binomial(families.links.Probit()),
        "negative_binomial": families.NegativeBinomial(alpha=0.5),  # R's theta is 1 / alpha
        "inverse_gaussian": families.InverseGaussian(families.links.Log()),
        "tweedie": families.Tweedie(families.links.Log(), var_power=1.5),
    }[name]
