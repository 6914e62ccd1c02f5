"""Code inside a formula: R's spelling translated to Python, with column names kept as data."""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from types import ModuleType
from typing import TypeAlias

from sparseglm.errors import SparseGLMError

QUOTED = r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
_TOKEN = re.compile(
    rf"""Q\(\s*(?P<q>"[^"]*"|'[^']*')\s*\)|(?P<quoted>{QUOTED})"""
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?(?![\w.])"
    r"|(?P<word>[\w.]+)(?=\s*(?P<next>\(|=(?!=))?)"
    r"|(?P<operator>%in%|%/%|%%|&&?|\|\|?|!(?!=)|\^|\n)"
)
# R's ^, &, | and ! bind as tightly as Python's **, and, or and not.
_OPERATORS = {"^": "**", "!": " not ", "\n": " "}
_OPERATORS |= {"&": " and ", "&&": " and ", "|": " or ", "||": " or "}
# Its %...% bind tighter than * and looser than a sign, as nothing in Python does: see `_Regroup`.
_OPERATORS |= {"%%": " @ _r_mod @ ", "%/%": " @ _r_div @ ", "%in%": " @ _r_in @ "}
_PERCENT: dict[str, Callable[[ast.expr, ast.expr], ast.expr]] = {
    "_r_mod": lambda a, b: ast.BinOp(a, ast.Mod(), b),
    "_r_div": lambda a, b: ast.BinOp(a, ast.FloorDiv(), b),
    "_r_in": lambda a, b: ast.Compare(a, [ast.In()], [b]),
}
_CONSTANTS = {"TRUE": "True", "FALSE": "False", "NULL": "None"}
_MODULES = ("np.", "pd.", "contr.")
_MISSING_AWARE = {"is_na", "isna", "isnull", "isnan", "notna", "notnull", "fillna", "nan_to_num"}
_PLACEHOLDER = re.compile(r"_column(\d+)")


class NotAllowedError(SparseGLMError):
    """Code that a saved file may not hold."""


@dataclass(frozen=True)
class Code:
    """A Python expression in which `_column0`, `_column1`, ... stand for `columns`."""

    source: str
    columns: tuple[str, ...]
    label: str = field(compare=False)

    def __str__(self) -> str:
        return self.label

    def tree(self) -> ast.expr:
        return ast.parse(self.source, mode="eval").body

    def column_of(self, identifier: str) -> str | None:
        match = _PLACEHOLDER.fullmatch(identifier)
        return self.columns[int(match[1])] if match else None

    def tolerates_missing(self) -> set[str]:
        """Return the columns whose missing values the code deals with, as in `is.na(x)`."""
        return {
            column
            for part in ast.walk(self.tree())
            if _handles_missing(part)
            for node in ast.walk(part)
            if isinstance(node, ast.Name) and (column := self.column_of(node.id)) is not None
        }

    def decides_missing(self) -> bool:
        """Return whether a missing result is meant, and not a fault such as log(-1)."""
        return any(_last_name(n) in {"NA", "nan", *_MISSING_AWARE} for n in ast.walk(self.tree()))


#: A column's name, or code.
Source: TypeAlias = str | Code


def columns_in(source: Source) -> tuple[str, ...]:
    return source.columns if isinstance(source, Code) else (source,)


def call_key(node: ast.Call) -> str:
    """Name a call by its place in the source. What it learned is kept under this key."""
    return f"{node.col_offset}-{node.end_col_offset}"


def is_importable(value: object) -> bool:
    """Tell whether a value is a module that its name alone brings back."""
    return isinstance(value, ModuleType) and sys.modules.get(value.__name__) is value


def _last_name(node: ast.AST) -> str | None:
    return getattr(node, "id", None) or getattr(node, "attr", None)


def _handles_missing(node: ast.AST) -> bool:
    match node:
        case ast.Call(func=function):
            return _last_name(function) in _MISSING_AWARE
        case ast.Compare(ops=[ast.In() | ast.NotIn()], comparators=[values]):
            items = getattr(values, "args", getattr(values, "elts", [values]))
            return any(_last_name(item) in ("NA", "nan") for item in items)
    return False


class _Regroup(ast.NodeTransformer):
    """Turns `a * b @ _r_mod @ c`, which Python reads from left to right, into `a * (b % c)`."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        match node:
            case ast.BinOp(ast.BinOp(left, ast.MatMult(), ast.Name(name)), ast.MatMult(), right):
                if name in _PERCENT:
                    in_a_product = self._ends_a_product(node)
                    left, right = self.visit(left), self.visit(right)
                    if not in_a_product:
                        return _PERCENT[name](left, right)
                    return ast.BinOp(left.left, left.op, _PERCENT[name](left.right, right))
        return self.generic_visit(node)

    @staticmethod
    def _ends_a_product(node: ast.expr) -> bool:
        """Tell whether a run of %...% operators comes after a `*` or the like."""
        start = node.col_offset  # an operand that starts later is in brackets
        while isinstance(node, ast.BinOp) and node.col_offset == start:
            match node.left:
                case ast.BinOp(before, ast.MatMult(), ast.Name(name)) if name in _PERCENT:
                    node = before
                case _:
                    return not isinstance(node.op, ast.Pow)
        return False


def translate(text: str, names: Container[str]) -> Source:
    """Return the column that `text` names, or else `text` as code on the columns `names`."""
    text = text.strip()
    if re.fullmatch(r"`[^`]*`", text):
        return text[1:-1]
    if re.fullmatch(r"[\w.]+", text):
        return text
    columns: dict[str, str] = {}

    def column(name: str) -> str:
        return columns.setdefault(name, f"_column{len(columns)}")

    def word(name: str, following: str | None) -> str:
        if following == "=" or (following and name.startswith(("as.", "is."))):
            return name.replace(".", "_").lower() if "." in name else name
        if not following and name in names:
            return column(name)
        if name.startswith(_MODULES):
            return name
        # The longest column that starts a dotted name: Lot.Area in Lot.Area.clip(0).
        for dot in reversed([match.start() for match in re.finditer(r"\.", name)]):
            if dot and name[:dot] in names:
                return column(name[:dot]) + name[dot:]
        return _CONSTANTS.get(name, name)

    def rewrite(token: re.Match[str]) -> str:
        if token["q"] or token[0].startswith("`"):
            return column((token["q"] or token[0])[1:-1])
        if token["word"]:
            return word(token["word"], token["next"])
        return token["number"] or _OPERATORS.get(token[0], token[0])

    try:
        tree = ast.parse(_TOKEN.sub(rewrite, text).strip(), mode="eval")
        source = ast.unparse(_Regroup().visit(tree))
    except (SyntaxError, ValueError, RecursionError) as error:
        raise SparseGLMError(
            f"Cannot read {text!r} in the formula: it is not a valid expression. A column name "
            "with spaces or signs goes in backticks, as in log(`unit price`)."
        ) from error
    return Code(source, tuple(columns), text)
