"""The allow-list: what code in a saved formula may use.

The lists may grow, but never shrink, since every saved file must open in every later release.
"""

from __future__ import annotations

import ast
import importlib
from collections.abc import Mapping
from types import ModuleType
from typing import Any

from sparseglm.design.code import Code, NotAllowedError, call_key
from sparseglm.design.functions import BUILTINS

_NUMPY = """
    abs absolute add arccos arccosh arcsin arcsinh arctan arctan2 arctanh around array asarray cbrt
    ceil clip column_stack cos cosh deg2rad degrees digitize divide e equal exp exp2 expm1 fabs
    float32 float64 float_power floor floor_divide fmax fmin fmod greater greater_equal heaviside
    hypot inf int32 int64 interp isclose isfinite isin isinf isnan less less_equal log log10 log1p
    log2 logaddexp logical_and logical_not logical_or logical_xor maximum minimum mod multiply nan
    nan_to_num negative not_equal pi polyval power rad2deg radians reciprocal remainder rint round
    searchsorted select sign sin sinc sinh sqrt square stack subtract tan tanh true_divide trunc
    where
"""
_PANDAS = """
    Categorical NA NaT Series Timedelta Timestamp cut isna isnull notna notnull qcut to_datetime
    to_numeric to_timedelta
"""
#: For each module that a file may name, the members that it may use.
MODULES = {
    "numpy": frozenset(_NUMPY.split()),
    "pandas": frozenset(_PANDAS.split()),
    "math": frozenset({"e", "inf", "nan", "pi", "tau"}),
}
_OF_COLUMNS = """
    abs add astype between clip cumsum diff div eq fillna floordiv ge gt isin isna isnull le lt map
    mask max min mod mul ne notna notnull pow rank replace round shift sub to_numpy truediv values
    where T cat codes
"""
_OF_TEXT = """
    str capitalize casefold contains count endswith fullmatch get isalpha isdigit isnumeric len
    lower lstrip match removeprefix removesuffix rstrip slice split startswith strip title upper
"""
_OF_DATES = """
    dt date day day_name day_of_week day_of_year dayofweek dayofyear days days_in_month floor hour
    is_leap_year is_month_end is_month_start is_quarter_end is_quarter_start is_year_end
    is_year_start isocalendar minute month month_name normalize quarter second seconds strftime
    to_period total_seconds week weekday year
"""
_OF_CONTRASTS = "SAS custom diff helmert poly sum treatment"
#: Attributes and methods of any value. None takes a path, or the name of another method.
ATTRIBUTES = frozenset(f"{_OF_COLUMNS} {_OF_TEXT} {_OF_DATES} {_OF_CONTRASTS}".split())
_BARRED_KEYWORDS = (None, "engine", "inplace", "out")
_SYNTAX = (
    *(ast.BinOp, ast.BoolOp, ast.Compare, ast.UnaryOp, ast.Constant, ast.Subscript, ast.Slice),
    *(ast.Dict, ast.List, ast.Tuple, ast.Load, ast.And, ast.Or, ast.Not, ast.Invert, ast.UAdd),
    *(ast.USub, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.MatMult),
    *(ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)
_BUILTIN_MODULES = {"np": "numpy", "pd": "pandas"}


def check_code(code: Code, state: Mapping[str, Any], context: Mapping[str, Any]) -> set[str]:
    """Raise an error unless all that replay would run is allowed. Nothing is run to find out.

    Return the caller's names that replay reads. A call whose result was kept in fitting, such as
    `x.mean()`, is never run again, so it may be anything and needs nothing.
    """
    checker = _Checker(code, state, context)
    checker.check(code.tree())
    return checker.used


class _Checker:
    """Walks the code as `evaluate` does in replay, and looks names up in the same order."""

    def __init__(self, code: Code, state: Mapping[str, Any], context: Mapping[str, Any]) -> None:
        self.code, self.state, self.context = code, state, context
        self.used: set[str] = set()

    def check(self, node: ast.AST, called: bool = False) -> None:
        if isinstance(node, ast.Call):
            self._call(node)
        elif isinstance(node, ast.Name | ast.Attribute):
            self._dotted(node, called)
        elif isinstance(node, _SYNTAX):
            for child in ast.iter_child_nodes(node):
                self.check(child)
        else:
            raise self._refusal(f"the syntax {type(node).__name__}")

    def _call(self, node: ast.Call) -> None:
        if call_key(node) in self.state.get("statistics", ()):
            return
        if isinstance(node.func, ast.Attribute) and self._applies_a_function(node.func.attr, node):
            self.check(node.func.value)
        else:
            self.check(node.func, called=True)
        for keyword in node.keywords:
            if keyword.arg in _BARRED_KEYWORDS or str(keyword.arg).startswith("_"):
                raise self._refusal(f"the argument {keyword.arg or '**'}")
        for argument in (*node.args, *(keyword.value for keyword in node.keywords)):
            self.check(argument)

    def _applies_a_function(self, method: str, node: ast.Call) -> bool:
        """Tell `x.apply(f)` from `x.apply("name")`, with which pandas calls any method."""
        if method != "apply" or len(node.args) != 1 or node.keywords:
            return False
        match node.args[0]:
            case ast.Name(id=name) if self._origin(name, False) == "objects":
                return name not in self.context or callable(self.context[name])
            case ast.Name(id=name):
                return self._origin(name, False) == "builtin"
            case ast.Attribute(value=ast.Name(id=name)):
                return self._module(name, False) in MODULES
        return False

    def _dotted(self, node: ast.expr, called: bool) -> None:
        attributes: list[str] = []
        while isinstance(node, ast.Attribute):
            attributes.insert(0, node.attr)
            node = node.value
        if isinstance(node, ast.Name):
            attributes = self._name(node.id, attributes, called and not attributes)
        else:
            self.check(node)
        for attribute in attributes:
            if attribute not in ATTRIBUTES:
                raise self._refusal(f".{attribute}")

    def _name(self, name: str, attributes: list[str], called: bool) -> list[str]:
        """Check a name, and return the attributes after it that it does not vouch for."""
        origin, module = self._origin(name, called), self._module(name, called)
        if origin is None:
            raise self._refusal(f"the name {name}")
        if origin not in ("column", "builtin"):
            self.used.add(name)
        if module in MODULES:
            if not attributes or attributes[0] not in MODULES[module]:
                raise self._refusal(".".join([name, *attributes[:1]]))
            return attributes[1:]
        if module is not None:
            return self._own(name, importlib.import_module(module), attributes)
        if origin != "objects":
            return attributes
        # A name that the context lacks is an error of its own, which lists them all.
        return self._own(name, self.context[name], attributes) if name in self.context else []

    def _own(self, name: str, value: Any, attributes: list[str]) -> list[str]:
        """The caller vouches for an object's public attributes, but not for a module's imports."""
        if not isinstance(value, ModuleType):
            library = type(value).__module__.split(".")[0] in MODULES
            public = attributes and not library and not attributes[0].startswith("_")
            return attributes[1:] if public else attributes
        if not attributes or attributes[0].startswith("_"):
            raise self._refusal(".".join([name, *attributes[:1]]))
        name, member = f"{name}.{attributes[0]}", getattr(value, attributes[0], None)
        if isinstance(member, ModuleType) and not member.__name__.startswith(f"{value.__name__}."):
            raise self._refusal(name)
        return self._own(name, member, attributes[1:])

    def _origin(self, name: str, called: bool) -> str | None:
        if self.code.column_of(name) is not None:
            return "column"
        for section in ("objects",) if called else ("constants", "modules", "objects"):
            if name in self.state.get(section, ()):
                return section
        return "builtin" if name in BUILTINS else None

    def _module(self, name: str, called: bool) -> str | None:
        origin = self._origin(name, called)
        if origin == "builtin":
            return _BUILTIN_MODULES.get(name)
        return self.state["modules"][name] if origin == "modules" else None

    def _refusal(self, what: str) -> NotAllowedError:
        return NotAllowedError(
            f"the term {self.code.label:.200} uses {what:.60}, which a saved formula may not"
        )
