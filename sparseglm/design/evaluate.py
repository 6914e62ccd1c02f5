"""The one place where code in a formula runs."""

from __future__ import annotations

import ast
import contextlib
import copy
import functools
import importlib
import inspect
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sparseglm.design.code import Code, call_key, is_importable
from sparseglm.design.columns import Column, unusable
from sparseglm.design.factors import Declared
from sparseglm.design.functions import BUILTINS, as_number
from sparseglm.design.logic import among, equal, truth, undecided
from sparseglm.design.table import Table
from sparseglm.design.text import check_not_numbers
from sparseglm.design.transforms import Stateful, Transform, from_formulaic
from sparseglm.design.values import as_json
from sparseglm.errors import Notices, SparseGLMError, did_you_mean

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Not: lambda x: ~truth(x),
    ast.Invert: lambda x: ~truth(x),
    ast.And: lambda left, right: truth(left) & truth(right),
    ast.Or: lambda left, right: truth(left) | truth(right),
    ast.Eq: equal,
    ast.NotEq: lambda left, right: np.logical_not(equal(left, right)),
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: among,
    ast.NotIn: lambda x, values: np.logical_not(among(x, values)),
}
#: A `scale` or `log` imported from one of these is not the caller's own, and hides no built-in.
_LIBRARIES = {"formulaic", "numpy", "pandas", "patsy", "scipy", "sklearn", "statistics", "sympy"}
#: A caller's variable with more values may be the data itself, so it stays out of saved files.
_LARGEST_CONSTANT = 100
_LONGEST_REPEAT = 100_000


@dataclass
class Scope:
    """What code can reach besides its columns."""

    table: Table
    context: Mapping[str, Any]
    notices: Notices
    learning: bool
    #: The caller's functions and objects that were used in learning, and that replay will need.
    captured: dict[str, Any] = field(default_factory=dict)


def evaluate(code: Code, columns: Mapping[str, Column], state: dict[str, Any], scope: Scope) -> Any:
    """Return the value of `code`. Learning fills `state`, and replay only reads it.

    Whatever was computed from whole columns (knots, a mean) or taken from the caller (a constant)
    is kept in `state`, so that a row's value does not depend on the rows that come with it.
    """
    try:
        with np.errstate(all="ignore"):
            return _Interpreter(code, columns, state, scope).value(code.tree())
    except SparseGLMError:
        raise
    except Exception as error:
        for column in columns.values():
            check_not_numbers(column)
        text = [name for name, column in columns.items() if column.is_factor]
        hint = f" Note that {text[0]!r} holds categories, not numbers." if text else ""
        hint += "".join(f" {unusable(c)}" for c in columns.values() if c.kind == "other")
        reason = str(error).rstrip(".")
        raise SparseGLMError(
            f"Cannot evaluate {code.label} in the formula: {reason}.{hint}"
        ) from error


class _Interpreter:
    def __init__(
        self, code: Code, columns: Mapping[str, Column], state: dict[str, Any], scope: Scope
    ) -> None:
        self.code, self.columns, self.state, self.scope = code, columns, state, scope
        self.n = next((len(column.missing) for column in columns.values()), 0)
        #: NumPy, pandas and the caller's functions expect NaN > 0 to be false. R's leave it open.
        self._for_python = False

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=constant):
                return constant
            case ast.Name() | ast.Attribute():
                return self._lookup(node, called=False)
            case ast.Call():
                return self._call(node)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _arithmetic(op, as_number(self.value(left)), as_number(self.value(right)))
            case ast.UnaryOp(op=op, operand=operand):
                return _OPERATORS[type(op)](as_number(self.value(operand)))
            case ast.BoolOp(op=op, values=values):
                return functools.reduce(_OPERATORS[type(op)], map(self.value, values))
            case ast.Compare(left=left, ops=ops, comparators=rest):
                sides = [self.value(side) for side in (left, *rest)]
                tests = (self._compare(op, *sides[k : k + 2]) for k, op in enumerate(ops))
                return functools.reduce(operator.and_, tests)
            case ast.List(elts=items):
                return [self.value(item) for item in items]
            case ast.Tuple(elts=items):
                return tuple(self.value(item) for item in items)
            case ast.Dict(keys=keys, values=values) if all(keys):
                return {
                    self.value(k): self.value(v) for k, v in zip(keys, values, strict=True) if k
                }
            case ast.Subscript(value=whole, slice=part):
                return self._index(whole, self.value(part))
            case ast.Slice(lower=lower, upper=upper, step=step):
                return slice(*(end and self.value(end) for end in (lower, upper, step)))
        raise ValueError("this syntax is not supported here; put it in a function and call that")

    def _index(self, whole: ast.expr, index: Any) -> Any:
        match whole:
            case ast.Call(func=ast.Name(id="c" | "quantile" as name)) if isinstance(index, int):
                if self._lookup(whole.func, called=True) is BUILTINS[name]:
                    raise ValueError(
                        f"R and Python take different elements for [{index}]. Ask {name}() for "
                        "the one value, as in quantile(x, 0.25)"
                    )
        return self.value(whole)[index]

    def _compare(self, op: ast.cmpop, left: Any, right: Any) -> Any:
        by_order = isinstance(op, ast.Lt | ast.LtE | ast.Gt | ast.GtE)
        if by_order and (isinstance(left, Declared) or isinstance(right, Declared)):
            raise TypeError("a factor made here has no order; compare the column, or use %in%")
        result = _OPERATORS[type(op)](left, right)
        decided = self._for_python or isinstance(op, ast.In | ast.NotIn)
        return result if decided else undecided(result, left, right)

    def _call(self, node: ast.Call) -> Any:
        key = call_key(node)
        if key in self.state.get("statistics", ()):
            return _thawed(self.state["statistics"][key], as_array=True)
        outer, self._for_python = self._for_python, True
        function = self._lookup(node.func, called=True)
        self._for_python = function is not BUILTINS.get(getattr(node.func, "id", ""))
        args = [self.value(argument) for argument in node.args]
        kwargs = {str(keyword.arg): self.value(keyword.value) for keyword in node.keywords}
        self._for_python = outer
        if getattr(function, "__is_stateful_transform__", False):
            result = self._transform(Transform(from_formulaic(function)), key, args, kwargs)
            if self.scope.learning and _size(self.state["transforms"][key]) >= len(result):
                self.state["holds_rows"] = True
            return result
        if isinstance(function, Stateful):
            return self._transform(function, key, args, kwargs)
        result = function(*args, **kwargs)
        summary = (
            isinstance(result, np.ndarray) and result.size <= 20 and result.shape[:1] != (self.n,)
        )
        if self.scope.learning and (summary or isinstance(result, int | float | np.number)):
            with contextlib.suppress(TypeError):
                self._remember("statistics", key, _plain(result))
        return result

    def _transform(self, transform: Stateful, key: str, args: list[Any], kwargs: Any) -> Any:
        state = dict(self.state.get("transforms", {}).get(key, {}))
        result = transform.apply(state, *args, **kwargs)
        if self.scope.learning:
            if state or isinstance(transform, Transform):
                self._remember("transforms", key, state)
        elif "lower_bound" in state:
            low, high = state["lower_bound"], state["upper_bound"]
            if beyond := np.count_nonzero((args[0] < low) | (args[0] > high)):
                self.scope.notices.add(
                    f"{self.code.label} is extrapolated beyond its fitted range, {low:g} to "
                    f"{high:g}, in {beyond:,} of {self.n:,} rows."
                )
        return result

    def _lookup(self, node: ast.expr, *, called: bool) -> Any:
        if isinstance(node, ast.Attribute):
            root = node.value
            while isinstance(root, ast.Attribute):
                root = root.value
            if isinstance(root, ast.Name) and not self._is_known(root.id):
                raise self._unknown(ast.unparse(node), called)
            return getattr(self.value(node.value), node.attr)
        if not isinstance(node, ast.Name):
            return self.value(node)
        name = node.id
        if (column := self.code.column_of(name)) is not None:
            return self.columns[column].series()
        if self.scope.learning and self._is_callers(name, called):
            return self._capture(name, self.scope.context[name])
        if not called and name in self.state.get("constants", ()):
            return _thawed(self.state["constants"][name], name in self.state.get("arrays", ()))
        if not called and name in self.state.get("modules", ()):
            return importlib.import_module(self.state["modules"][name])
        if name in self.state.get("objects", ()):
            if name not in self.scope.context:
                raise ValueError(f"it uses your own {name!r}, which must be given in context=")
            return self.scope.context[name]
        if name not in BUILTINS:
            raise self._unknown(name, called)
        return BUILTINS[name]

    def _is_known(self, name: str) -> bool:
        if not self.scope.learning or self.code.column_of(name) is not None:
            return True
        return name in BUILTINS or name in self.scope.context

    def _is_callers(self, name: str, called: bool) -> bool:
        if name not in self.scope.context:
            return False
        value = self.scope.context[name]
        if name not in BUILTINS or not called:
            return value is not BUILTINS.get(name, BUILTINS)
        return inspect.isfunction(value) and str(value.__module__).split(".")[0] not in _LIBRARIES

    def _capture(self, name: str, value: Any) -> Any:
        if is_importable(value):
            self._remember("modules", name, value.__name__)
            return value
        shape = (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", ())
        if shape[:1] == (len(self.scope.table),):
            raise SparseGLMError(
                f"{self.code.label} uses your variable {name!r}, which has a value for each row "
                "but would not follow the rows of new data. Make it a column of the data."
            )
        try:
            constant = _plain(value)
        except TypeError:
            self.scope.captured[name] = value
        else:
            size = _size(constant)
            if size <= _LARGEST_CONSTANT and (size < self.n or size == 1 or not self.n):
                self._remember("constants", name, constant)
                if isinstance(value, np.ndarray):
                    self._remember("arrays", name, True)
                return value
            self.scope.captured[name] = copy.deepcopy(value)
        self._remember("objects", name, True)
        return value

    def _remember(self, section: str, key: str, value: Any) -> None:
        self.state.setdefault(section, {})[key] = value

    def _unknown(self, name: str, called: bool) -> SparseGLMError:
        if not called:
            return self.scope.table.not_found(name)
        return SparseGLMError(
            f"The formula calls {name!r} in {self.code.label}, but there is no such function."
            + (did_you_mean(name, BUILTINS) or " Define or import it before the call.")
        )


def _arithmetic(op: ast.operator, left: Any, right: Any) -> Any:
    """Apply an operator, but not where Python would spend minutes or gigabytes on it."""
    if isinstance(op, ast.Pow) and isinstance(left, int) and isinstance(right, int):
        float(left) ** right  # raises if the result is too large for a float
    for items, times in ((left, right), (right, left)):
        repeats = isinstance(op, ast.Mult) and isinstance(items, str | bytes | list | tuple)
        if repeats and isinstance(times, int | np.integer) and len(items) * times > _LONGEST_REPEAT:
            raise ValueError(f"it repeats a list or a text {times} times")
    return _OPERATORS[type(op)](left, right)


def _plain(value: Any) -> Any:
    """Return `as_json(value)`, but refuse NumPy's dates, which it would turn into integers."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "mM":
        raise TypeError("dates are not plain data")
    return as_json(value)


def _size(value: Any) -> int:
    """Count the scalars in a plain value."""
    if isinstance(value, dict):
        value = list(value.values())
    return sum(map(_size, value)) if isinstance(value, list) else 1


def _thawed(value: Any, as_array: bool) -> Any:
    return np.array(value) if as_array and isinstance(value, list) else value
