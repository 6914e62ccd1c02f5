"""A fit from a file. Every value is checked, alone and against the others, before it is used."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sparseglm import engine
from sparseglm.arrays import Floats
from sparseglm.design import Schema
from sparseglm.design.code import NotAllowedError
from sparseglm.design.description import MissingContextError
from sparseglm.engine.result import Iteration
from sparseglm.engine.solvers import SOLVERS, Auto, Solver
from sparseglm.errors import SparseGLMError
from sparseglm.penalties import resolve_penalty
from sparseglm.plain import LARGEST_COUNT, MalformedError, Node
from sparseglm.selection.coefficients import Coefficients
from sparseglm.selection.curves import Choice, Curve, Validation
from sparseglm.selection.digest import PARTS, WITHHELD, Baseline, Census, Digest
from sparseglm.selection.folds import Folds
from sparseglm.selection.record import Record
from sparseglm.selection.relax import BLENDS, Refits
from sparseglm.storage.archive import Archive, ForeignError, read_bytes
from sparseglm.storage.family import CONTEXT_KEY, restore_family
from sparseglm.storage.versions import upgrade

_HUGE = float(np.finfo(float).max)


def read_fit(path: Path, context: Mapping[str, Any]) -> tuple[Record, Validation | None]:
    """Return the path in a file and its cross-validation, if any."""
    name = repr(str(path))
    try:
        archive = Archive(read_bytes(path))
        upgrade(archive)
        return _Reader(archive, context).fit()
    except ForeignError as error:
        message = f"{name} is not a file that fit.save wrote: {error}."
    except MalformedError as error:
        message = f"{name} is damaged: {error}. Copy it or save the fit again."
    except NotAllowedError as error:
        message = f"{name} was not loaded: {error}. fit.save never writes that, so distrust it."
    except RecursionError:
        message = f"{name} is damaged: a term of its formula is nested too deeply."
    raise SparseGLMError(message)


class _Reader:
    def __init__(self, archive: Archive, context: Mapping[str, Any]) -> None:
        self.archive, self.context, self.root = archive, context, Node(archive.document)
        self.listed = set(self.root["arrays"].texts())
        # Arrays vouch for the two sizes, so that the file's length bounds all that is built.
        self.lambdas = _decreasing("path/lambdas", self.array("path/lambdas", "f", None))
        self.points = len(self.lambdas)
        self.p = self.root["design"]["columns"].count()
        self.scales = self.within("path/scales", "f", 0, np.inf, self.p)

    def array(self, name: str, kind: str, *shape: int | None) -> NDArray[Any]:
        self.root["arrays"].require(name in self.listed, f"a list with {name}")
        return self.archive.array(name, kind, *shape)

    def within(self, name: str, kind: str, low: float, high: float, *shape: int | None) -> Any:
        values = self.array(name, kind, *shape)
        Node(None, name).require(((low <= values) & (values <= high)).all(), f"{low:g} to {high:g}")
        return values

    def optional(self, name: str, kind: str, low: float, high: float, size: int) -> Any:
        return self.within(name, kind, low, high, size) if name in self.listed else None

    def fit(self) -> tuple[Record, Validation | None]:
        root, schema = self.root, self._schema()
        model, group_names = self._model(root["model"], schema)
        path, refits = self._path(root["path"], schema.response.width), None
        if "refits/exists" in self.listed:
            flags = (self.array(f"refits/{n}", "b", self.points) for n in ("exists", "converged"))
            refits = Refits(self._coefficients("refits", schema.response.width), *flags)
        digest = self._digest(root["training"], schema, len(BLENDS) if refits else 1)
        marks = {name: lam.number(0) for name, lam in root["marks"].entries().items()}
        false = self.optional("training/expected_false", "f", 0, self.p, self.points)
        call = root["call"].text()
        record = Record(call, digest, model, path, refits, group_names, marks, false)
        return record, root["cv"].optional(lambda node: self._validation(node, record))

    def _schema(self) -> Schema:
        """Return the design, or name all that the context lacks, the family included."""
        own = self.root["model"]["family"]["kind"].raw == "context"
        missing = [CONTEXT_KEY] if own and CONTEXT_KEY not in self.context else []
        try:
            return Schema.from_dict(self.root["design"].raw, self.context)
        except MissingContextError as error:
            raise MissingContextError([*error.names, *missing]) from None

    def _model(self, node: Node, schema: Schema) -> tuple[engine.Model, tuple[str, ...] | None]:
        family, p = restore_family(node["family"], self.context), self.p
        node["family"].require(family.response == schema.response.kind, "one for its response")
        name, gamma = node["penalty"].text(), node["gamma"].optional(Node.number)
        try:
            penalty = resolve_penalty(name, gamma)
        except SparseGLMError:
            raise MalformedError("model.penalty and model.gamma must be a known pair") from None
        names = node["group_names"].optional(Node.texts)
        model = engine.Model(
            family=family,
            penalty=penalty,
            alpha=node["alpha"].number(0, 1),
            adaptive=node["adaptive"].flag(),
            penalty_factor=self.optional("model/penalty_factor", "f", 0, np.inf, p),
            lower=self.optional("model/lower", "f", -np.inf, 0, p),
            upper=self.optional("model/upper", "f", 0, np.inf, p),
            groups=None
            if names is None
            else self.within("model/groups", "i", 0, len(names) - 1, p),
            standardize=node["standardize"].flag(),
            intercept=node["intercept"].flag(),
            lambdas=self.lambdas if node["grid_given"].flag() else None,
            nlambda=node["nlambda"].count(1, np.inf),
            lambda_min_ratio=node["lambda_min_ratio"].optional(lambda ratio: ratio.number(0, 1)),
            dfmax=node["dfmax"].optional(lambda most: most.count(0, np.inf)),
            solver=_solver(node["solver"]),
            tol=node["tol"].number(0, 1),
            max_iter=node["max_iter"].optional(lambda most: most.count(1, np.inf)),
            trace="path/trace" in self.listed,
        )
        return model, names

    def _path(self, node: Node, width: int) -> engine.Path:
        solutions, points = self._coefficients("path", width), self.points
        return engine.Path(
            lambdas=self.lambdas,
            beta=solutions.beta,
            intercepts=solutions.intercepts,
            df=self.within("path/df", "i", 0, self.p, points),
            dev_ratio=self.array("path/dev_ratio", "f", points),
            null_deviance=node["null_deviance"].number(-np.inf, np.inf),
            certificate=self.array("path/certificate", "f", points),
            certificate_kind=node["certificate_kind"].choice(("duality gap", "stationarity")),
            converged=self.array("path/converged", "b", points),
            iterations=self.within("path/iterations", "i", 0, np.inf, points),
            stop_reason=node["stop_reason"].text(),
            lambda_max=node["lambda_max"].number(0, np.inf),
            scales=self.scales,
            penalty_factor=self.within("path/penalty_factor", "f", 0, np.inf, self.p),
            warning=node["warning"].optional(Node.text),
            separated=node["separated"].flag(),
            trace=self._trace() if "path/trace" in self.listed else None,
        )

    def _trace(self) -> tuple[Iteration, ...]:
        table = self.array("path/trace", "f", None, 8)
        counts = table[:, [1, 2, 5, 6]]
        Node(None, "path/trace").require((abs(counts) <= LARGEST_COUNT).all(), "counts")
        return tuple(
            Iteration(lam, int(step), int(epochs), value, gap, int(working), int(support), seconds)
            for lam, step, epochs, value, gap, working, support, seconds in table.tolist()
        )

    def _coefficients(self, folder: str, width: int) -> Coefficients:
        p, points = self.p, self.points
        intercepts = self.within(f"{folder}/intercepts", "f", -_HUGE, _HUGE, width, points)
        data = self.within(f"{folder}/beta_data", "f", -_HUGE, _HUGE, None)
        # SciPy would follow a bad index into memory that is not the array's.
        indices = self.within(f"{folder}/beta_indices", "i", 0, p - 1, len(data))
        starts = self.within(f"{folder}/beta_indptr", "i", 0, len(data), width * points + 1)
        place = Node(None, f"{folder}/beta")
        whole = starts[0] == 0 and starts[-1] == len(data) and (np.diff(starts) >= 0).all()
        place.require(whole, "a matrix in compressed columns")
        beta = sparse.csc_array((data, indices, starts), shape=(p, width * points), copy=True)
        place.require(beta.has_canonical_format, "sorted, and free of repeats")
        parts = tuple(beta[:, k * points : (k + 1) * points] for k in range(width))
        return Coefficients(self.lambdas, parts, intercepts)

    def _digest(self, node: Node, schema: Schema, blends: int) -> Digest:
        response, rows = schema.response, node["rows"].count(1)
        timed = response.kind == "survival"
        outcomes = tuple(count.count(1, rows) for count in node["outcomes"].items())
        sizes = {"survival": (1,), "binary": (0, 1), "classes": (response.width,)}
        node["outcomes"].require(len(outcomes) in sizes.get(response.kind, (0,)), "the response's")
        dropped = (node[name].count() for name in ("dropped_missing", "dropped_zero_weight"))
        table = (blends, PARTS * (self.points - 1) + 1)
        return Digest(
            schema,
            Census(rows, next(dropped), next(dropped), outcomes),
            self.array("training/explained", "f", *table),
            self.array("training/effective_df", "f", self.points)
            if "training/effective_df" in self.listed
            else None,
            self._baseline(len(response.labels) or 1, table) if timed else None,
        )

    def _baseline(self, strata: int, table: tuple[int, int]) -> Baseline:
        times = self.within("baseline/times", "f", -_HUGE, _HUGE, None)
        Node(None, "baseline/times").require((times[:-1] < times[1:]).all(), "increasing")
        hazards = self.array("baseline/log_hazards", "f", None, *table)
        steps = self.within("baseline/steps", "i", WITHHELD, len(hazards) - 1, strata, len(times))
        return Baseline(times, steps, hazards)

    def _validation(self, node: Node, record: Record) -> Validation:
        described = node["curves"].items()
        sizes = [curve["points"].count(1) for curve in described]
        node["curves"].require(sizes, "a list of one or more")
        total, curves, start = sum(sizes), [], 0
        lambdas, cvm, cvsd = (self.array(f"cv/{n}", "f", total) for n in ("lambdas", "cvm", "cvsd"))
        df = self.within("cv/df", "i", 0, self.p, total)
        for curve, size in zip(described, sizes, strict=True):
            own = slice(start, start := start + size)
            alpha, blend = curve["alpha"].number(0, 1), curve["blend"].number(0, 1)
            curve["blend"].require(blend == 1 or record.refits, "1 without refits")
            grid = _decreasing("cv/lambdas", lambdas[own])
            curves.append(Curve(alpha, blend, grid, df[own], cvm[own], cvsd[own]))
        choices = {}
        for name in ("min", "1se"):
            choice = node["choices"][name]
            chosen = curves[choice["curve"].count(0, len(curves) - 1)]
            on_path = np.array_equal(chosen.lambdas, self.lambdas)
            choice.require(on_path and chosen.alpha == record.model.alpha, "on the saved path")
            choices[name] = Choice(chosen, choice["point"].count(0, self.points - 1))
        # Which row went to which fold is not kept, nor are the folds' labels, which may name rows.
        labels = cast(Any, range(1, node["folds"].count(2, record.census.nobs) + 1))
        seed = node["seed"].optional(lambda seed: seed.count(0, np.inf))
        measure = node["measure"].choice(record.model.family.measures)
        return Validation(
            measure, Folds(np.zeros(0, np.intp), labels, seed), tuple(curves), choices
        )


def _decreasing(name: str, lambdas: Floats) -> Floats:
    fine = len(lambdas) and lambdas[0] < np.inf and lambdas[-1] >= 0
    Node(None, name).require(fine and (lambdas[:-1] >= lambdas[1:]).all(), "a decreasing grid")
    return lambdas


def _solver(node: Node) -> Solver:
    """A loaded fit never solves, so settings that a release no longer has must not stop it."""
    solver = SOLVERS.get(node["name"].text(), Auto())
    known = {field.name for field in fields(solver)}
    settings = {key: item.raw for key, item in node["settings"].entries().items() if key in known}
    with contextlib.suppress(SparseGLMError, OverflowError):
        solver = replace(solver, **settings)
    return solver
