"""A schema as plain values: the `design` of a saved file, which docs/saving.md describes.

Every key is spelt out here, so that a change to a class cannot change the format.
"""

from __future__ import annotations

import ast
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sparseglm.design.code import Code, NotAllowedError, columns_in, is_importable
from sparseglm.design.matrices import default_names
from sparseglm.design.recipe import Product, Recipe
from sparseglm.design.response import ResponseInfo
from sparseglm.design.variables import Variable
from sparseglm.errors import SparseGLMError
from sparseglm.plain import MalformedError, Node, encode

if TYPE_CHECKING:
    from sparseglm.design.schema import Schema

_RESPONSE_KINDS = ("numeric", "binary", "classes", "matrix", "survival")
_COLUMN_KINDS = ("number", "boolean", "text", "category", "other")
_ROLES = ("predictors", "response", "offsets", "strata")
_LONGEST_CODE = 100_000


class MissingContextError(SparseGLMError):
    """The formula needs functions or objects of the caller's."""

    def __init__(self, names: list[str]) -> None:
        super().__init__(names)
        self.names = names

    def __str__(self) -> str:
        entries = ", ".join(f"{name!r}: ..." for name in self.names)
        return (
            f"The fit uses your own {', '.join(map(repr, self.names))}, which a file cannot hold. "
            f"Load it with context={{{entries}}}."
        )


def describe(schema: Schema) -> dict[str, Any]:
    """Return a schema as JSON values, or raise an error if its code could not be loaded."""
    response, recipe = schema.response, schema.recipe
    return {
        "formula": schema.formula,
        "columns": len(schema.names),
        "names": None if recipe is None else list(schema.names),
        "terms": None if schema.terms == schema.names else list(schema.terms),
        "references": dict(schema.references),
        "response": {
            "kind": response.kind,
            "name": response.name,
            "labels": encode(response.labels),
            "event_status": response.event_status,
        },
        "offset_argument": schema.offset_argument,
        "weights_column": schema.weights_column,
        "recipe": None if recipe is None else _describe_recipe(recipe, schema.context),
    }


def _describe_recipe(recipe: Recipe, context: Mapping[str, Any]) -> dict[str, Any]:
    layout = [
        item if isinstance(item, int) else [{"predictor": k, "all_levels": f} for k, f in item]
        for item in recipe.layout
    ]
    inputs = {
        name: {
            "kind": form["kind"],
            "levels": encode(form.get("levels")),
            "ordered": form.get("ordered", False),
        }
        for name, form in recipe.kinds.items()
    }
    roles = {
        role: [_describe_variable(v, context) for v in getattr(recipe, role)] for role in _ROLES
    }
    plain = list(recipe.plain)
    return {"plain": plain, "layout": layout, "onehot": recipe.onehot, "inputs": inputs, **roles}


def _describe_variable(variable: Variable, context: Mapping[str, Any]) -> dict[str, Any]:
    source, contrasts = variable.source, variable.contrasts
    return {
        "label": variable.label,
        "code": _describe_code(source, variable.state, context)
        if isinstance(source, Code)
        else None,
        "fields": variable.fields,
        "levels": encode(variable.levels),
        "reference": variable.reference,
        "contrasts": contrasts and {key: contrasts[key] for key in ("suffixes", "matrix")},
        "rowwise": variable.rowwise,
    }


def _describe_code(code: Code, state: dict[str, Any], context: Mapping[str, Any]) -> dict[str, Any]:
    # The allow-list imports formulaic, which a design without code does not need.
    from sparseglm.design.allowed import MODULES, check_code

    if state.get("holds_rows"):
        raise NotAllowedError(f"the transform in {code.label} keeps a value for each training row")
    names: dict[str, Any] = {}
    for name in sorted(check_code(code, state, context)):
        if name in state.get("constants", ()):
            value = encode(state["constants"][name])
            value = {"array": value} if name in state.get("arrays", ()) else value
            names[name] = {"kind": "constant", "value": value}
        elif (module := state.get("modules", {}).get(name)) in MODULES:
            names[name] = {"kind": "module", "value": module}
        else:
            names[name] = {"kind": "context", "value": None}
    return {
        "expression": code.source,
        "columns": list(code.columns),
        "names": names,
        "statistics": {key: encode(value) for key, value in state.get("statistics", {}).items()},
        "transforms": {
            key: {name: encode(value) for name, value in learned.items()}
            for key, learned in state.get("transforms", {}).items()
        },
    }


def restore(node: Node, context: Mapping[str, Any]) -> tuple[Any, ...]:
    """Return the fields of the schema that `describe` described, checked against each other."""
    p = node["columns"].count()
    reader = _RecipeReader(context)
    recipe = node["recipe"].optional(reader.recipe)
    if reader.missing:
        raise MissingContextError(sorted(reader.missing))
    formula = node["formula"].optional(Node.text)
    if recipe is None:
        node["formula"].require(formula is None, "null without a recipe")
        names = default_names(p)
    else:
        names = node["names"].texts(p)
        node["recipe"].require(sum(recipe.widths()) == p, f"one that gives {p} columns")
    terms = node["terms"].optional(lambda terms: terms.texts(p)) or names
    references = {term: level.text() for term, level in node["references"].entries().items()}
    response = _response(node["response"], recipe)
    if recipe is not None:
        width = sum(len(v.fields or [v]) for v in recipe.response)
        widths = {"binary": (1, 2), "matrix": (response.width,), "survival": (2, 3)}
        suits = width in widths.get(response.kind, (1,)) if formula is not None else not width
        node["recipe"]["response"].require(suits, f"that of a {response.kind} response")
    offset = node["offset_argument"]
    offset.require(isinstance(offset.raw, str | bool), "a column's name, true or false")
    weights = node["weights_column"].optional(Node.text)
    return formula, names, terms, references, response, recipe, offset.raw, weights, reader.captured


def _response(node: Node, recipe: Recipe | None) -> ResponseInfo:
    kind, labels = node["kind"].choice(_RESPONSE_KINDS), tuple(node["labels"].labels())
    suits = {
        "binary": len(labels) == 2,
        "classes": len(labels) >= 2,
        "matrix": len(labels) >= 1,
        "survival": bool(labels) == bool(recipe and recipe.strata),
    }
    node["labels"].require(suits.get(kind, True), f"those of a {kind} response")
    return ResponseInfo(kind, node["name"].text(), labels, node["event_status"].count(1, 2))


class _RecipeReader:
    """Reads a recipe, and notes which of the caller's names it takes, and which it lacks."""

    def __init__(self, context: Mapping[str, Any]) -> None:
        self.context = context
        self.captured: dict[str, Any] = {}
        self.missing: set[str] = set()

    def recipe(self, node: Node) -> Recipe:
        plain = node["plain"].texts()
        kinds = {name: _input(form) for name, form in node["inputs"].entries().items()}
        roles = {role: tuple(map(self._variable, node[role].items())) for role in _ROLES}
        read = {name for role in roles.values() for v in role for name in columns_in(v.source)}
        node["inputs"].require(read <= set(kinds), "complete")
        layout = tuple(_item(item, len(roles["predictors"])) for item in node["layout"].items())
        runs = sum(item for item in layout if isinstance(item, int))
        node["layout"].require(runs == len(plain), f"one with {len(plain)} plain columns")
        return Recipe(plain, layout, kinds=kinds, onehot=node["onehot"].flag(), **roles)

    def _variable(self, node: Node) -> Variable:
        label = node["label"].text()
        source, state = node["code"].optional(lambda code: self._code(code, label)) or (label, {})
        fields = node["fields"].optional(lambda fields: list(fields.texts()))
        node["fields"].require(fields != [], "a list of one or more, or null")
        levels = node["levels"].optional(Node.labels)
        node["levels"].require(levels != [] and None in (levels, fields), "a factor's, or null")
        reference = node["reference"].count(0, len(levels) - 1 if levels else 0)
        contrasts = node["contrasts"].optional(lambda given: _contrasts(given, len(levels or ())))
        return Variable(source, state, fields, levels, reference, contrasts, node["rowwise"].flag())

    def _code(self, node: Node, label: str) -> tuple[Code, dict[str, Any]]:
        from sparseglm.design.allowed import MODULES, check_code

        code = _expression(node, label)
        state: dict[str, Any] = {
            "statistics": {key: item.value() for key, item in node["statistics"].entries().items()},
            "transforms": {
                key: {name: item.value() for name, item in learned.entries().items()}
                for key, learned in node["transforms"].entries().items()
            },
            **{section: {} for section in ("constants", "arrays", "modules", "objects")},
        }
        for name, entry in node["names"].entries().items():
            kind, value = entry["kind"].choice(("constant", "module", "context")), entry["value"]
            if kind == "constant":
                constant = value.value()
                if hasattr(constant, "tolist"):
                    constant, state["arrays"][name] = constant.tolist(), True
                state["constants"][name] = constant
            elif kind == "module":
                state["modules"][name] = value.choice(MODULES)
            elif name not in self.context:
                state["objects"][name] = True
                self.missing.add(name)
            elif is_importable(self.context[name]):
                state["modules"][name] = self.context[name].__name__
            else:
                state["objects"][name], self.captured[name] = True, self.context[name]
        check_code(code, state, self.context)
        return code, {section: content for section, content in state.items() if content}


def _expression(node: Node, label: str) -> Code:
    expression = node["expression"]
    expression.require(len(expression.text()) <= _LONGEST_CODE, "shorter")
    code = Code(expression.text(), node["columns"].texts(), label)
    try:
        for name in ast.walk(code.tree()):
            if isinstance(name, ast.Name):
                code.column_of(name.id)
    except (SyntaxError, ValueError, IndexError, MemoryError, RecursionError):
        raise MalformedError(f"{expression.place} must be an expression of its columns") from None
    return code


def _input(node: Node) -> dict[str, Any]:
    kind = node["kind"].choice(_COLUMN_KINDS)
    if kind != "category":
        return {"kind": kind}
    return {"kind": kind, "levels": node["levels"].labels(), "ordered": node["ordered"].flag()}


def _item(node: Node, predictors: int) -> int | Product:
    if not isinstance(node.raw, list):
        return node.count(0)
    parts = {p["predictor"].count(0, predictors - 1): p["all_levels"].flag() for p in node.items()}
    node.require(0 < len(parts) == len(node.raw), "a product of distinct predictors")
    return tuple(parts.items())


def _contrasts(node: Node, levels: int) -> dict[str, Any]:
    suffixes = list(node["suffixes"].texts())
    node.require(levels and suffixes, "a factor's, with one column or more")
    rows = node["matrix"].items(levels)
    matrix = [[cell.number() for cell in row.items(len(suffixes))] for row in rows]
    return {"suffixes": suffixes, "matrix": matrix}
