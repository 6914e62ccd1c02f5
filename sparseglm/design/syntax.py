"""A formula's text, cut at its quotes and brackets and parsed into formulaic's tree."""

from __future__ import annotations

import itertools
import re
from typing import Any

from sparseglm.design.code import QUOTED
from sparseglm.errors import SparseGLMError

_OPERATOR = re.compile(r"[+-]+|\*\*|[*/:^]|in")


def masked(text: str) -> str:
    """Return `text` with whatever is in quotes or backticks blanked out, at the same length."""
    return re.sub(QUOTED, lambda m: m[0][0] + "_" * (len(m[0]) - 2) + m[0][0], text)


def split(text: str, separator: str) -> list[str]:
    """Split at each `separator` that is outside quotes and brackets."""
    cuts, depth = [-1], 0
    for mark in re.finditer(rf"[][(){{}}{separator}]", masked(text)):
        depth += (mark[0] in "([{") - (mark[0] in ")]}")
        if depth == 0 and mark[0] == separator:
            cuts.append(mark.start())
    return [text[a + 1 : b].strip() for a, b in itertools.pairwise([*cuts, len(text)])]


def as_call(text: str) -> tuple[str, list[str]]:
    """Return the function and the arguments if `text` is one call, and else no name."""
    match = re.fullmatch(r"([\w.]+)\s*\((.*)\)", text, re.DOTALL)
    if not match:
        return "", []
    depths = itertools.accumulate((c == "(") - (c == ")") for c in masked(match[2]))
    return (match[1], split(match[2], ",")) if min(depths, default=0) >= 0 else ("", [])


def parse_predictors(text: str) -> tuple[list[Any], Any]:
    """Return the tokens of a right-hand side, and their tree by R's precedence."""
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultOperatorResolver
    from formulaic.parser.algos import tokenize, tokens_to_ast

    # formulaic ranks %in% with * and /. In R it lies between those and ':'.
    resolver = DefaultOperatorResolver()
    operators = resolver.operator_table
    operators["in"][0].precedence = (
        operators["*"][0].precedence + operators[":"][0].precedence
    ) / 2
    # The tokenizer miscounts brackets inside quotes, so it sees the masked text.
    bare = re.sub(r"(?<=[\w.])(\s+)\(", r"(\1", masked(text))
    try:
        tokens = list(tokenize(bare))
        _check_tokens(tokens, bare, text)
        tree = tokens_to_ast(tokens, resolver)
    except (FormulaicError, IndexError) as error:
        raise unreadable(text, str(error).partition("\n")[0]) from None
    if tree is None:
        raise unreadable(text, "It has no terms.")
    return tokens, tree


def _check_tokens(tokens: list[Any], bare: str, text: str) -> None:
    """Refuse what formulaic would misread: it takes %*% for *, and drops the * of *-- or +-*."""
    opened = []
    for token in tokens:
        kind, symbol = token.kind.value, token.token
        if kind == "operator":
            written = bare[token.source_start : token.source_end + 1]
            if set(symbol) & set("|~"):
                raise unreadable(text, "There are no random effects, and only one '~'.")
            if "%" in written and symbol != "in":
                raise unreadable(text, f"There is no operator '%{symbol}%' between terms.")
            if not _OPERATOR.fullmatch(symbol):
                raise unreadable(text, f"There is no operator {symbol!r} between terms.")
        elif kind == "context" and symbol in "([":
            opened.append(symbol)
        elif kind == "context" and opened and opened.pop() + symbol not in ("()", "[]"):
            raise unreadable(text, "Its brackets do not match.")


def unreadable(text: str, reason: str) -> SparseGLMError:
    """Return the error for a right-hand side that is not a formula's."""
    return SparseGLMError(
        f"Cannot read the formula's predictors {text[:200]!r}: {reason} Arithmetic goes "
        "inside I(...), and a name with spaces or signs in backticks."
    )
