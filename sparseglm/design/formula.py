"""A formula as a response and a list of terms, by R's rules.

formulaic parses the text. Its tree is expanded here, in time linear in the number of terms, and
with the size of each crossing checked before it is made.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from sparseglm.design import limits
from sparseglm.design.code import Code, Source, columns_in, translate
from sparseglm.design.syntax import as_call, masked, parse_predictors, split, unreadable
from sparseglm.design.table import Table
from sparseglm.design.values import quoted
from sparseglm.errors import Notices, SparseGLMError

Term: TypeAlias = tuple[Source, ...]
#: Terms in order. A main effect is its own key and has no value, so that '.' makes no object for
#: each column. An interaction's key is the set of its variables, so that a:b and b:a are one.
_Terms: TypeAlias = dict[Any, Term | None]

_NAME = re.compile(r"[\w.]+")
_SURV_ARGUMENTS = {"time": 0, "time2": 1, "event": 2}


@dataclass(frozen=True)
class Formula:
    response_name: str
    #: How the response's variables are joined: "Surv", "cbind" or "+".
    form: str
    response: list[Source]
    main_effects: list[Source]
    #: From the lowest order up.
    interactions: list[Term]
    intercept: bool
    offsets: list[Source]
    strata: list[Source]
    #: The columns that are written out, and so did not merely come in by '.'.
    named: set[str]
    #: The variables that are code.
    code: set[Code]


def parse_formula(text: str, table: Table, reserved: set[str], notices: Notices) -> Formula:
    """Expand a formula on `table`, where '.' leaves out the columns `reserved`."""
    _check_backticks(text, table)
    sides = split(text, "~")
    if len(sides) != 2 or not all(sides):
        raise SparseGLMError(
            f"The formula {text!r} needs a response, one '~' and predictors, as in 'y ~ a + b' "
            "or 'y ~ .'."
        )
    form, response = _response(sides[0], table)
    used = [name for source in response for name in columns_in(source)]
    table.positions(used)
    expansion = _Expansion(sides[1], table, {*reserved, *used}, notices)
    try:
        terms = expansion.expand(expansion.tree)
    except RecursionError:
        raise unreadable(sides[1], "It is nested too deeply.") from None
    for source in response:
        if source in terms:
            del terms[source]
            notices.add(f"The response {str(source)!r} was also a predictor, and is left out.")
    name = str(response[0]) if len(response) == 1 else sides[0]
    interactions = sorted(filter(None, terms.values()), key=len)
    for term in interactions:
        del terms[frozenset(term)]
    offsets, strata = (list(expansion.specials[key]) for key in ("offset", "strata"))
    return Formula(
        name,
        form,
        response,
        list(terms),
        interactions,
        expansion.intercept,
        offsets,
        strata,
        expansion.named,
        expansion.code,
    )


def _check_backticks(text: str, table: Table) -> None:
    """Raise an error if a column such as `a-b` is typed bare, where it would mean a minus b."""
    odd = set(itertools.filterfalse(str.isidentifier, table.names))
    lengths = sorted(set(map(len, odd)), reverse=True)
    bare = masked(text)
    for start in re.finditer(r"(?<![\w.])\S", bare) if odd else ():
        for length in lengths:
            end = start.start() + length
            name = bare[start.start() : end]
            if name not in odd or _NAME.fullmatch(name.strip()) or _NAME.match(bare, end):
                continue
            if "~" not in name and any(map(str.isalnum, name)):
                raise SparseGLMError(
                    f"The data has a column {name!r}, but without backticks the formula reads "
                    f"that as an expression. Write `{name}` for the column, or space the "
                    "expression differently if that is what you mean."
                )


def _response(text: str, table: Table) -> tuple[str, list[Source]]:
    function, arguments = as_call(text)
    if function not in ("cbind", "Surv"):
        parts = split(text, "+")
        whole = all(
            as_call(p)[0] or re.fullmatch(r"`_*`|(?![\d.]+$)[\w.]+", masked(p)) for p in parts
        )
        return "+", [translate(part, table) for part in (parts if whole else [text])]
    sources: list[tuple[float, Source]] = []
    for position, argument in enumerate(arguments):
        if keyword := re.match(r"([\w.]+)\s*=(?!=)", argument):
            argument = argument[keyword.end() :]
            if function == "Surv" and keyword[1] not in _SURV_ARGUMENTS:
                raise SparseGLMError(
                    f"Surv has no argument {keyword[1]!r} here. Write Surv(time, status) or "
                    "Surv(start, stop, status)."
                )
        rank = _SURV_ARGUMENTS[keyword[1]] - 0.5 if keyword and function == "Surv" else position
        sources.append((rank, translate(argument, table)))
    return function, [source for _, source in sorted(sources, key=lambda pair: pair[0])]


class _Expansion:
    """The right-hand side's tree, and the algebra that turns it into terms."""

    def __init__(self, text: str, table: Table, reserved: set[str], notices: Notices) -> None:
        self.text, self.table, self.reserved, self.notices = text, table, set(reserved), notices
        self.intercept = True
        self.named: set[str] = set()
        self.code: set[Code] = set()
        self.specials: dict[str, dict[Source, None]] = {"offset": {}, "strata": {}}
        tokens, self.tree = parse_predictors(text)
        for token in tokens:
            if token.kind.value == "python" and token.token.startswith(("offset(", "strata(")):
                for argument in as_call(self._text(token))[1]:
                    self.reserved.update(columns_in(translate(argument, table)))

    def _text(self, token: Any) -> str:
        return self.text[token.source_end + 1 - len(token.token) : token.source_end + 1]

    def expand(self, node: Any, sign: int = 1, crossed: bool = False) -> _Terms:
        """Return a node's terms. `sign` is -1 where they are being removed."""
        summands = []
        while node is not None and _symbol(node) in ("+", "-"):  # a loop: sums can be long
            summands.append((_symbol(node), node.args[-1]))
            node = node.args[0] if len(node.args) == 2 else None
        terms = {} if node is None else self._product(node, sign, crossed)
        for symbol, operand in reversed(summands):
            if symbol == "+":
                more = self.expand(operand, sign, crossed)
                terms |= more | {key: terms[key] for key in terms.keys() & more.keys()}
            else:
                self._remove(terms, self.expand(operand, -sign, crossed))
        return terms

    def _remove(self, terms: _Terms, unwanted: _Terms) -> None:
        absent = [term or (key,) for key, term in unwanted.items() if key not in terms]
        for key in unwanted:
            terms.pop(key, None)
        # Columns are checked by name. Code is not run here, so a slip in it would go unseen.
        if len(unwanted) == len(absent) == 1 and any(isinstance(s, Code) for s in absent[0]):
            raise SparseGLMError(
                f"The formula removes {':'.join(map(str, absent[0]))}, which is not among the "
                "terms before it. To leave a column out of '.', write '- name'."
            )

    def _product(self, node: Any, sign: int, crossed: bool) -> _Terms:
        symbol = _symbol(node)
        if symbol is None:
            return self._leaf(node, sign, crossed)
        left = _listed(self.expand(node.args[0], sign, True))
        if symbol in ("^", "**"):
            return self._power(left, node.args[1])
        right = _listed(self.expand(node.args[1], sign, True))
        if symbol == ":":
            return _keyed(self._cross(left, right))
        if symbol == "*":
            return _keyed([*left, *right, *self._cross(left, right)])
        if symbol == "/":
            return _keyed([*left, *self._cross([_joined(left)], right)])
        return _keyed(self._cross(left, [_joined(right)]))  # %in%

    def _cross(self, left: list[Term], right: list[Term]) -> Iterable[Term]:
        limits.check_terms(len(left) * len(right), len(self.table))
        return map(_joined, itertools.product(left, right))

    def _power(self, base: list[Term], exponent: Any) -> _Terms:
        if _symbol(exponent) or not re.fullmatch(r"0?[1-9]\d{0,99}", exponent.token):
            raise SparseGLMError(
                "In a formula '^' crosses terms, so it takes a whole number from 1 up. "
                "For a power of a variable, write I(x^0.5)."
            )
        order = int(exponent.token)
        if len(base) == 1 and order > 1:
            name = "*".join(quoted(s) if isinstance(s, str) else s.label for s in base[0])
            self.notices.add(
                f"In a formula '^' crosses terms, so {name}^{order} is just {name}. "
                f"For the power, write I({name}^{order})."
            )
        variables = _joined(base)
        orders = range(1, min(order, len(variables)) + 1)
        if all(len(term) == 1 for term in base):
            count = 0
            for k in orders:
                count += math.comb(len(variables), k)
                if count > 10**15:
                    break
            limits.check_terms(count, len(self.table))
            return _keyed(term for k in orders for term in itertools.combinations(variables, k))
        terms = _keyed(base)
        for _ in orders[1:]:
            terms = _keyed(self._cross(_listed(terms), base))
        return terms

    def _leaf(self, token: Any, sign: int, crossed: bool) -> _Terms:
        text, kind = self._text(token), token.kind.value
        if kind == "value" and text == ".":
            terms: _Terms = dict.fromkeys(self.table.names)
            for name in self.reserved:
                terms.pop(name, None)
            return terms
        if kind == "value" and text in ("0", "1") and not crossed:
            self.intercept = (text == "1") == (sign > 0)
            return {}
        if kind == "value" and text not in self.table:
            raise SparseGLMError(
                f"The formula has {text} where a variable should be. Arithmetic goes inside "
                "I(...), as in I(x / 1000), and a column's name in backticks, not quotes."
            )
        function, arguments = as_call(text) if kind == "python" else ("", [])
        if function in self.specials:
            if crossed or sign < 0 or (function == "offset" and len(arguments) != 1):
                raise SparseGLMError(f"{text} must be a term of its own, as in '+ {function}(x)'.")
            self.specials[function].update({translate(a, self.table): None for a in arguments})
            return {}
        source = translate(text, self.table) if kind == "python" else text
        for name in columns_in(source):
            if name not in self.table:
                raise self.table.not_found(name)
        if isinstance(source, Code):
            self.code.add(source)
        elif sign > 0:
            self.named.add(source)
        return {source: None}


def _symbol(node: Any) -> str | None:
    return node.operator.symbol if hasattr(node, "operator") else None


def _joined(terms: Iterable[Term]) -> Term:
    return tuple(dict.fromkeys(itertools.chain.from_iterable(terms)))


def _keyed(terms: Iterable[Term]) -> _Terms:
    keyed: _Terms = {}
    for term in terms:
        if len(term) == 1:
            keyed[term[0]] = None
        else:
            keyed.setdefault(frozenset(term), term)
    return keyed


def _listed(terms: _Terms) -> list[Term]:
    return [term or (key,) for key, term in terms.items()]
