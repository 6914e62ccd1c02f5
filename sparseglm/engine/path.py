"""The one path loop, for every family, penalty, solver and storage."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.collect import SEPARATION, Collector
from sparseglm.engine.control import Control
from sparseglm.engine.formulate import Formulation, formulate
from sparseglm.engine.grid import automatic_grid, with_lead_in
from sparseglm.engine.model import Data, Model
from sparseglm.engine.null import Top, find_top
from sparseglm.engine.problem import Problem
from sparseglm.engine.reduce import fewer_columns, fewer_rows
from sparseglm.engine.result import Path
from sparseglm.engine.separation import runs_off
from sparseglm.engine.solvers import Auto, check_pairing
from sparseglm.engine.solvers.base import Solutions
from sparseglm.matrix import RowBlocks
from sparseglm.threads import team


def fit_path(data: Data, model: Model, on_progress: Callable[[int], object] | None = None) -> Path:
    """Solve a model along its grid.

    `on_progress` is told how many more lambdas are solved, often 0. It may raise, to cancel.
    """
    report = on_progress or (lambda count: None)
    entries = 0 if isinstance(data.X, RowBlocks) else data.X.shape[0] * data.X.shape[1]
    # Trial steps may overflow. Their objective is then not finite, and they are rejected.
    with np.errstate(all="ignore"), team(entries):
        if model.adaptive:
            model = _adapted(data, model)
        return _fit_path(formulate(data, model), model, float(data.weights.sum()), report)


def _fit_path(
    form: Formulation, model: Model, weight: float, report: Callable[[int], object]
) -> Path:
    problem, ones, automatic = form.problem, form.ones, isinstance(model.solver, Auto)
    shape = {"groups": model.groups is not None, "limits": problem.penalty.limits is not None}
    check_pairing(model.solver, model.family, model.penalty, **shape)
    wide = problem.X.rows < form.view.size - 1
    # Without a penalty a fit may be too ill-conditioned to see through a Gram matrix alone.
    unpenalised = problem.penalty.free.all() or (
        model.lambdas is not None and not model.lambdas[-1]
    )
    if automatic and not unpenalised and (model.lambdas is None or len(model.lambdas) >= 5):
        problem = fewer_rows(problem, form.y)
    top = find_top(problem, ones)

    entry = model.penalty.slope(np.zeros(1), form.levels) * max(model.alpha, 1e-3)
    lambda_max = float(np.where(top.pull > 0, top.pull / entry, 0.0).max())
    lambdas = model.lambdas
    if lambdas is None:
        lambdas = automatic_grid(lambda_max, model, wide=wide) if lambda_max else np.zeros(1)
    route = lambdas
    if not model.penalty.convex and model.lambdas is not None and lambda_max:
        usual = automatic_grid(1.0, replace(model, nlambda=100), wide=wide)
        route = with_lead_in(lambdas, lambda_max, usual[1], usual[1] ** 1.5)
    elif automatic and model.penalty.convex and problem.X.size > 64:
        route = with_lead_in(lambdas, top.start.lam, 0.6, 0.4)
    if automatic and (smaller := fewer_columns(top.problem, lambdas[-1])) is not top.problem:
        ones = np.flatnonzero(smaller.penalty.free)[-1:][: len(ones)]
        top = find_top(smaller, ones)

    max_iter = model.max_iter or model.solver._max_iter
    control = Control(model.tol, max_iter, [] if model.trace else None, lambda: report(0))
    points, separated, done = Collector(form, model, top.null_loss), False, 0
    reported = np.ones(len(route), bool) if route is lambdas else np.isin(route, lambdas)
    for solved in _solutions(top, route, model, control):
        here = slice(done, done := done + len(solved.loss))
        rows = np.flatnonzero(reported[here])
        if len(rows) < len(solved.loss):
            solved = solved.pick(rows)
        if len(rows):
            before = points.count
            diverges = _first_divergence(top.problem, solved, route[here][rows], ones)
            points.add(top.problem.X, solved, diverges)
            separated |= diverges is not None and before + diverges < points.count
            report(points.count - before)
        if points.stop_reason:
            break

    lambdas, certificate = lambdas[: points.count].copy(), points["certificate"]
    warning = _nothing_to_fit(top, form)
    stop_reason = SEPARATION if separated else points.stop_reason or "the whole grid is solved"
    if model.lambdas is None and not lambda_max and not separated:
        stop_reason = "no penalised column can enter the model"
    trace = None
    if control.trace is not None:
        shown = set(lambdas.tolist())
        trace = tuple(sorted((i for i in control.trace if i.lam in shown), key=lambda i: -i.lam))
    return Path(
        lambdas=lambdas,
        beta=points.beta(),
        intercepts=np.ascontiguousarray(points["intercepts"].T),
        df=points["df"],
        dev_ratio=points["dev_ratio"],
        null_deviance=2 * weight * top.null_loss,
        certificate=certificate,
        certificate_kind="duality gap" if top.problem.gauge is None else "stationarity",
        converged=certificate <= model.tol,
        iterations=points["iterations"],
        stop_reason=stop_reason,
        lambda_max=lambda_max,
        scales=form.view.sd,
        penalty_factor=form.penalty_factor,
        warning=None if separated else warning,
        separated=separated,
        trace=trace,
    )


def _solutions(top: Top, route: Floats, model: Model, control: Control) -> Iterator[Solutions]:
    """Yield the unpenalised fit for as long as it is the solution, and then the solver's."""
    count = np.count_nonzero(route >= top.start.lam * (1 - 1e-14))
    if count:
        first = top.solution
        if control.trace is not None:
            sub = top.problem.restrict(first.blocks)
            for lam in route[:count]:
                control.record(sub, lam, first.coef[0], 0, first.loss[0], first.certificate[0])
        yield first.pick(np.zeros(count, np.intp))
    if count < len(route):
        yield from model.solver._walk(top.problem, route[count:].copy(), top.start, control)


def _first_divergence(
    problem: Problem, solved: Solutions, lambdas: Floats, ones: Indices
) -> int | None:
    """Return the first of these solutions that runs off to infinity, if the last does."""
    penalty = problem.penalty
    bounded = penalty.shape.convex and lambdas[-1] > 0
    if not problem.family.can_separate or (
        bounded and penalty.free[solved.blocks].sum() <= len(ones)
    ):
        return None
    first = None
    for k in reversed(range(len(lambdas))):
        if not runs_off(problem, solved.blocks, solved.coef[k], lambdas[k], ones):
            break
        first = k
    return first


def _nothing_to_fit(top: Top, form: Formulation) -> str | None:
    """Return a warning if no penalised column could ever enter, though some was offered."""
    if not top.null_loss:
        return "The response is constant, or the offset fits it exactly, so no column is needed."
    factor = form.penalty_factor
    if top.pull.any() or not ((factor > 0) & np.isfinite(factor)).any():
        return None
    return (
        "No penalised column is related to the response (each is constant, or exactly "
        "uncorrelated with what is left to explain), so none enters the model at any lambda."
    )


def _adapted(data: Data, model: Model) -> Model:
    """Divide the penalty factors by the sizes of a ridge fit's standardised coefficients.

    The ridge strength is p / n times the null model's curvature: the best one if the columns,
    all alike, explained half the variance. It vanishes as n grows, as the theory requires.
    """
    ridge = Model(
        model.family,
        alpha=0.0,
        penalty_factor=model.penalty_factor,
        groups=model.groups,
        intercept=model.intercept,
        tol=1e-10,
    )
    form = formulate(data, ridge)
    problem, weight = form.problem, float(data.weights.sum())
    curvature = np.atleast_2d(problem.loss.curvature(problem.offset).diagonal).sum(axis=1).mean()
    lam = form.spread * curvature * max(int(form.view.varies.sum()), 1) / problem.X.rows
    first = _fit_path(form, replace(ridge, lambdas=np.array([lam])), weight, lambda count: None)
    beta = np.array([part.toarray()[:, 0] for part in first.beta])
    sizes = np.linalg.norm(beta, axis=0) * (first.scales if model.standardize else 1.0)
    if model.groups is not None and model.standardize:
        sizes = _group_spreads(form, beta, model.groups)
    elif model.groups is not None:
        sizes = np.sqrt(np.bincount(model.groups, sizes**2) / np.bincount(model.groups))[
            model.groups
        ]
    given = np.ones(len(sizes)) if model.penalty_factor is None else model.penalty_factor
    return replace(model, adaptive=False, penalty_factor=np.where(given > 0, given / sizes, 0.0))


def _group_spreads(form: Formulation, beta: Floats, groups: Indices) -> Floats:
    """Return, for each column, the standard deviation of its group's part of the predictor."""
    view, v, sizes = form.view, form.problem.loss.v, np.zeros(len(groups))
    order = np.argsort(groups, kind="stable")
    for columns in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        part = view.take(columns).dot(beta[:, columns] * view.sd[columns])
        sizes[columns] = np.sqrt(((part - (part @ v)[:, None]) ** 2 @ v).sum())
    return sizes
