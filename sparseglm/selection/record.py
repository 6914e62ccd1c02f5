"""All that is known of one fitted path, and its coefficients at any lambda."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.design import Design, Schema
from sparseglm.engine import Data, Model, Path, fit_path
from sparseglm.errors import ConvergenceWarning, Notices, SparseGLMError
from sparseglm.selection.coefficients import SAME_LAMBDA, Coefficients, check_lambdas, neighbours
from sparseglm.selection.digest import Census, Digest, read_table
from sparseglm.selection.measures import deviance
from sparseglm.selection.relax import Refits, refit_supports

#: Summaries show the share of deviance explained to this precision.
_SHOWN = 1e-4


@dataclass(frozen=True, eq=False)
class Record:
    """What the verbs of a fit work from."""

    call: str
    design: Design | Digest  # a loaded fit has no rows: see `training`
    model: Model
    path: Path
    refits: Refits | None = None
    group_names: tuple[str, ...] | None = None
    marks: dict[str, float] = field(default_factory=dict)  # chosen lambdas, by name
    #: For each lambda, as a saved file keeps it; otherwise it is worked out from the rows.
    expected_false: Floats | None = None

    @property
    def schema(self) -> Schema:
        """The names of the columns and the response."""
        return self.design.schema

    def training(self, verb: str) -> Design:
        """Return the training rows, for a verb that cannot do without them."""
        if isinstance(self.design, Digest):
            raise SparseGLMError(
                f"{verb} needs the training rows, and a loaded fit has none. Use the fit from "
                "before it was saved (pickle keeps its rows), or fit again."
            )
        return self.design

    @property
    def census(self) -> Census:
        """The numbers of rows, which a loaded fit knows too."""
        return self.design.census if isinstance(self.design, Digest) else Census.of(self.design)

    def explained(self, solution: Coefficients, blend: float) -> tuple[float, bool]:
        """Return the share of deviance that a solution explains, and whether that is precise."""
        if isinstance(self.design, Digest):
            table, lam = self.design.explained, solution.lambdas[0]
            share, error = read_table(table, self.path.lambdas, lam, blend)
            return float(share), bool(error < _SHOWN)
        total = deviance(self.model.family, training_data(self.design), solution)
        return float(1 - total[0] / self.path.null_deviance), True

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.path.__post_init__()  # pickle makes arrays writeable again

    @property
    def responses(self) -> tuple[Any, ...] | None:
        """The responses or classes, for a family with a linear predictor for each."""
        response = self.schema.response
        return response.labels if response.kind in ("matrix", "classes") else None

    @property
    def response_word(self) -> str:
        """What one of `responses` is called."""
        return "class" if self.schema.response.kind == "classes" else "response"

    def coefficients(self, s: Any, exact: bool, blend: Any, notices: Notices) -> Coefficients:
        """Return the solutions at a user's `s`, or at the whole grid for `None`."""
        blend = self.check_blend(blend)
        if isinstance(s, str):
            raise SparseGLMError(
                f"s={s!r} is not a lambda. 'min' and '1se' belong to the result of cv_sparse_glm; "
                "here pass a number, such as s=fit.select('bic')."
            )
        values = self.path.lambdas if s is None else check_lambdas("s", s)
        source = self._solved_at(values, blend < 1, notices) if exact and s is not None else self
        source._check_range(values)
        solutions = Coefficients.of(source.path)
        if source.refits is not None and blend < 1:
            above, below, _ = neighbours(source.path.lambdas, values)
            lacking = values[~(source.refits.exists[above] & source.refits.exists[below])]
            if lacking.size:
                notices.add(
                    f"There is no unpenalised refit at lambda = {lacking.max():.4g}: the selected "
                    "columns are too many for the rows, or separate them. The penalised "
                    "coefficients stand in wherever path_table() shows refitted=False."
                )
            solutions = solutions.blend(source.refits.coefficients, blend)
        return solutions if s is None else solutions.interpolate(values)

    def one_solution(self, verb: str, s: Any, blend: Any, notices: Notices) -> Coefficients:
        """Return the solution at a user's `s`, for a verb that takes a single lambda."""
        solutions = self.coefficients(s, False, blend, notices)
        if len(solutions.lambdas) > 1:
            raise SparseGLMError(
                f"{verb} takes one lambda, not {len(solutions.lambdas)}. Pass a single s, such as "
                "s=fit.select('bic')."
            )
        return solutions

    def check_blend(self, blend: Any) -> float:
        """Return the penalised fit's share in a user's `blend`."""
        if blend is None:
            return 1.0
        if self.refits is None:
            raise SparseGLMError("blend needs the unpenalised refits. Fit with relax=True.")
        if not (isinstance(blend, numbers.Real) and 0 <= float(blend) <= 1):
            raise SparseGLMError(
                f"blend must be a number from 0 (the refit) to 1 (penalised); got {blend!r}."
            )
        return float(blend)

    def _solved_at(self, s: Floats, relax: bool, notices: Notices) -> Record:
        data = training_data(self.training("exact=True"))
        model = on_grid(self.model, np.unique(s)[::-1].copy())
        path = fit_path(data, model)
        refits = refit_supports(data, model, path, lambda _: None) if relax else None
        solved = replace(self, model=model, path=path, refits=refits)
        solved.report_trouble(notices)
        return solved

    def _check_range(self, s: Floats) -> None:
        first, last = self.path.lambdas[[0, -1]]
        outside = s < last * (1 - SAME_LAMBDA)
        # Once every penalised column is out, a larger lambda changes nothing.
        if (self.path.penalty_factor[Coefficients.of(self.path).support(0)] > 0).any():
            outside |= s > first * (1 + SAME_LAMBDA)
        if outside.any():
            value, advice = s[outside][0], "Pass exact=True to coef or predict to solve there, or"
            if isinstance(self.design, Digest):
                advice = "A loaded fit has no rows to solve there with exact=True:"
            raise SparseGLMError(
                f"s={value:.8g} is {'below' if value < last else 'above'} the fitted path, which "
                f"runs from {first:.8g} down to {last:.8g}. {advice} fit with lambdas= that "
                "reach it."
            )

    def report_trouble(self, notices: Notices) -> None:
        """Queue the warnings that this fit calls for."""
        path, model = self.path, self.model
        if path.warning:
            notices.add(path.warning)
        if path.separated and model.lambdas is not None:
            notices.add(
                "The columns separate the outcomes, so at the smallest lambdas some coefficients "
                "have no finite optimum and their sizes mean little. Use larger lambdas, or a "
                "ridge part (alpha < 1).",
                ConvergenceWarning,
            )
        if not path.converged.all():
            notices.add(
                f"The fit missed tol={model.tol:g} at {np.sum(~path.converged)} of "
                f"{len(path.lambdas)} lambdas (largest {path.certificate_kind}: "
                f"{path.certificate.max():.2g}); `converged` shows which. Raise max_iter or tol.",
                ConvergenceWarning,
            )
        if self.refits is not None and not self.refits.converged.all():
            notices.add(
                f"The unpenalised refit missed tol={model.tol:g} at "
                f"{np.sum(~self.refits.converged)} lambdas. Raise max_iter or tol.",
                ConvergenceWarning,
            )


def training_data(design: Design) -> Data:
    """Return a design's numbers, for the engine."""
    return Data(design.X, design.y, design.weights, design.offset)


def on_grid(model: Model, lambdas: Floats) -> Model:
    """Return the same model, to be solved at exactly these decreasing lambdas."""
    return replace(model, lambdas=lambdas, lambda_min_ratio=None, dfmax=None, trace=False)
