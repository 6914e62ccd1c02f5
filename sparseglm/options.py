"""The arguments of the entry points, checked and turned into the engine's `Model`."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.engine import Model
from sparseglm.engine.solvers import Auto, resolve_solver
from sparseglm.errors import SparseGLMError, check_choice
from sparseglm.families import Family, resolve_family
from sparseglm.penalties import resolve_penalty
from sparseglm.selection.coefficients import check_lambdas

DEFAULT_NLAMBDA = 100
PENALTIES = ("lasso", "mcp", "scad", "log_sum", "adaptive")


@dataclass(frozen=True, eq=False)
class Options:
    """The arguments that both entry points take, as the user gave them."""

    family: Any
    penalty: Any
    alpha: Any
    gamma: Any
    lambdas: Any
    nlambda: Any
    lambda_min_ratio: Any
    dfmax: Any
    weights: Any
    offset: Any
    penalty_factor: Any
    lower_limits: Any
    upper_limits: Any
    groups: Any
    standardize: Any
    intercept: Any
    contrasts: Any
    na_action: Any
    relax: Any
    type_multinomial: Any
    ties: Any
    solver: Any
    tol: Any
    max_iter: Any
    trace: Any
    progress: Any

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Options:
        """Pick the options out of a call's arguments."""
        return cls(*(arguments[name] for name in cls.__annotations__))


def build_models(options: Options) -> list[Model]:
    """Return a model for each value of `alpha`, without the settings that need the columns."""
    for name in ("standardize", "intercept", "relax", "trace"):
        check_flag(name, getattr(options, name))
    if options.progress is not None:
        check_flag("progress", options.progress)
    penalty = check_choice("penalty", options.penalty, PENALTIES)
    if options.gamma is not None and penalty in ("lasso", "adaptive"):
        raise SparseGLMError(
            f"gamma is the concavity of 'mcp', 'scad' and 'log_sum', and does not apply to "
            f"penalty={penalty!r}. For glmnet's gamma, fit with relax=True and pass blend= to "
            "coef or predict."
        )
    first, *others = _alphas(options.alpha, penalty)
    ratio, dfmax, max_iter = options.lambda_min_ratio, options.dfmax, options.max_iter
    model = Model(
        family=_family(options),
        penalty=resolve_penalty("lasso" if penalty == "adaptive" else penalty, options.gamma),
        alpha=first,
        adaptive=penalty == "adaptive",
        standardize=bool(options.standardize),
        nlambda=check_count("nlambda", options.nlambda, 1),
        lambdas=_grid(options),
        lambda_min_ratio=None if ratio is None else _check_fraction("lambda_min_ratio", ratio),
        dfmax=None if dfmax is None else check_count("dfmax", dfmax, 0),
        solver=resolve_solver(options.solver),
        tol=_check_fraction("tol", options.tol),
        max_iter=None if max_iter is None else check_count("max_iter", max_iter, 1),
        trace=bool(options.trace),
    )
    return [model, *(replace(model, alpha=alpha) for alpha in others)]


def check_count(argument: str, value: Any, least: int) -> int:
    """Return a whole number that is at least `least`; 1e5 counts as one."""
    if _is_number(value) and least <= value < 2**64 and float(value).is_integer():
        return int(value)
    raise SparseGLMError(f"{argument} must be a whole number, at least {least}; got {value!r}.")


def check_for_dask(model: Model) -> None:
    """Refuse the models that cannot be fitted from sums over blocks of rows."""
    in_memory = "bring the data into memory with .compute()"
    if model.family.response == "survival":
        raise SparseGLMError(
            "family='cox' cannot be fitted to Dask data, since its risk sets run across the "
            f"blocks of rows. Select the columns that you need, and {in_memory}."
        )
    if not isinstance(model.solver, Auto):
        raise SparseGLMError(
            f"solver={model.solver.name!r} works on one column at a time, so it cannot be used on "
            f"Dask data. Use solver='auto', or {in_memory}."
        )


def check_jobs(n_jobs: Any) -> int | None:
    """Return joblib's `n_jobs`, or None if it is ours to choose."""
    if n_jobs is None:
        return None
    if _is_number(n_jobs) and float(n_jobs).is_integer() and n_jobs != 0:
        return int(n_jobs)
    raise SparseGLMError(f"n_jobs must be a number of workers, or -1 for all; got {n_jobs!r}.")


def describe_call(function: Any, arguments: Mapping[str, Any]) -> str:
    """Write a call down with the arguments that differ from their defaults."""
    formula = arguments["formula"]
    parts = [repr(formula), "data"] if isinstance(formula, str) else ["X", "y"]
    for name, default in function.__kwdefaults__.items():
        value = arguments[name]
        if value is default or name in ("progress", "n_jobs"):
            continue
        if not (isinstance(value, str | int | float) and value == default):
            parts.append(f"{name}={_brief(value)}")
    return f"{function.__name__}({', '.join(parts)})"


def _brief(value: Any) -> str:
    """Show small settings in full, and only name the type of anything that could hold rows."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | float):
        return repr(value)
    if isinstance(value, list | tuple) and len(value) <= 6:
        return f"[{', '.join(map(_brief, value))}]"
    if isinstance(value, dict) and len(value) <= 6:
        return "{" + ", ".join(f"{_brief(k)}: {_brief(v)}" for k, v in value.items()) + "}"
    return f"<{type(value).__name__}>"


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_flag(argument: str, value: Any) -> None:
    """Raise an error unless a value is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise SparseGLMError(f"{argument} must be True or False; got {value!r}.")


def _check_fraction(argument: str, value: Any) -> float:
    if _is_number(value) and 0 < value < 1:
        return float(value)
    raise SparseGLMError(f"{argument} must be a number above 0 and below 1; got {value!r}.")


def _family(options: Options) -> Family:
    kind = check_choice("type_multinomial", options.type_multinomial, ("ungrouped", "grouped"))
    ties = check_choice("ties", options.ties, ("breslow", "efron"))
    family = resolve_family(options.family, grouped=kind == "grouped", ties=ties)
    if kind != "ungrouped" and family.response != "classes":
        raise SparseGLMError(
            f"type_multinomial applies to family='multinomial', not to {family.name!r}. To select "
            "each factor whole, use groups='terms'."
        )
    if ties != "breslow" and family.response != "survival":
        raise SparseGLMError(f"ties applies to family='cox', not to {family.name!r}. Leave it out.")
    return family


def _alphas(alpha: Any, penalty: str) -> list[float]:
    values = [alpha] if _is_number(alpha) or not np.iterable(alpha) else list(alpha)
    if not values or not all(map(_is_number, values)):
        raise SparseGLMError(f"alpha must be a number from 0 to 1; got {alpha!r}.")
    for value in values:
        if not 0 <= value <= 1:
            raise SparseGLMError(
                f"alpha={value} is outside [0, 1]. As in glmnet, alpha mixes the lasso (1) with "
                "ridge (0); the strength of the penalty is set with lambdas."
            )
        if value == 0 and penalty not in ("lasso", "adaptive"):
            raise SparseGLMError(
                f"alpha=0 is ridge regression, and leaves nothing of penalty={penalty!r}. Use an "
                "alpha above 0, or leave penalty out."
            )
    return list(dict.fromkeys(map(float, values)))


def _grid(options: Options) -> Floats | None:
    if options.lambdas is None:
        return None
    shaping = {
        "nlambda": options.nlambda != DEFAULT_NLAMBDA,
        "lambda_min_ratio": options.lambda_min_ratio is not None,
        "dfmax": options.dfmax is not None,
    }
    for name, given in shaping.items():
        if given:
            raise SparseGLMError(
                f"{name} shapes the automatic grid, and does not apply when lambdas is given: a "
                "given grid is solved whole. Leave out one of the two."
            )
    return np.unique(check_lambdas("lambdas", options.lambdas))[::-1].copy()
