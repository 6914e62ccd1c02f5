"""The learned description of a frame's design: its variables, its terms and their coding."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from sparseglm.design import limits
from sparseglm.design.values import listed
from sparseglm.design.variables import Variable
from sparseglm.errors import SparseGLMError

#: A term: the position of each of its variables, and whether every level gets a column.
Product: TypeAlias = tuple[tuple[int, bool], ...]


@dataclass(frozen=True)
class Recipe:
    """How rows of a frame become rows of the matrix. It holds no data."""

    #: Numeric columns that go to the matrix as they are.
    plain: tuple[str, ...]
    #: The matrix from left to right. A number stands for that many of the next plain columns.
    layout: tuple[int | Product, ...]
    predictors: tuple[Variable, ...] = ()
    response: tuple[Variable, ...] = ()
    offsets: tuple[Variable, ...] = ()
    strata: tuple[Variable, ...] = ()
    #: The form of each column that a variable reads.
    kinds: dict[str, Any] = field(default_factory=dict)
    onehot: bool = False

    def widths(self) -> list[int]:
        """Return the number of columns of each item of the layout."""
        sizes = [(len(v.suffixes(False)), len(v.suffixes(True))) for v in self.predictors]
        return [
            item if isinstance(item, int) else math.prod(sizes[k][full] for k, full in item)
            for item in self.layout
        ]

    def labels(self) -> tuple[tuple[str, ...], tuple[str, ...], dict[str, str]]:
        """Return each column's name, each column's term, and the factors' reference levels."""
        widths = zip(self.layout, self.widths(), strict=True)
        limits.check_columns(sum(w for item, w in widths if not isinstance(item, int) and item[1:]))
        names: list[str] = []
        terms: list[str] = []
        references: dict[str, str] = {}
        plain = iter(self.plain)
        for item in self.layout:
            if isinstance(item, int):
                run = list(itertools.islice(plain, item))
                names += run
                terms += run
                continue
            parts = [(self.predictors[k], full) for k, full in item]
            term = ":".join(variable.label for variable, _ in parts)
            pieces = [[v.label + suffix for suffix in v.suffixes(full)] for v, full in parts]
            # The first variable varies fastest, as in R.
            names += [":".join(reversed(name)) for name in itertools.product(*reversed(pieces))]
            terms += [term] * (len(names) - len(terms))
            (first, full), *others = parts
            if first.levels and not (others or full or first.contrasts):
                references[term] = str(first.levels[first.reference])
        _make_distinct(names, terms)
        return tuple(names), tuple(terms), references


def _make_distinct(names: list[str], terms: list[str]) -> None:
    """Put backticks round a frame's column whose name is also the intercept's or a dummy's."""
    if len({"Intercept", *names}) > len(names):
        return
    counts = Counter(["Intercept", *names])
    for j, name in enumerate(names):
        if counts[name] > 1 and name == terms[j]:
            names[j] = terms[j] = f"`{name}`"
            counts[name] -= 1
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise SparseGLMError(
            f"Two columns of the design would be named {listed(repeated)}. Rename a level or a "
            "column so that they differ."
        )


def code_terms(
    terms: Sequence[tuple[int, ...]],
    variables: Sequence[Variable],
    *,
    intercept: bool,
    onehot: bool,
) -> Iterator[Product]:
    """Decide for each factor in each term between contrasts and a column per level, as R does.

    A factor takes contrasts if the rest of its term lies within an earlier term. Without an
    intercept, the first factor gets a column per level in its place.
    """
    earlier: dict[int, list[frozenset[int]]] = defaultdict(list)
    for term in terms:
        whole = frozenset(term)
        full = dict.fromkeys(term, False)
        for k in sorted(term):
            if (levels := variables[k].levels) is None:
                continue
            if rest := whole - {k}:
                full[k] = not any(
                    rest <= other for other in min(map(earlier.__getitem__, rest), key=len)
                )
            if not rest and len(levels) == 1:  # a constant column, so that the term keeps its name
                full[k] = True
            elif not intercept:
                full[k] = intercept = True
            full[k] |= onehot and not variables[k].contrasts
        for k in term:
            earlier[k].append(whole)
        yield tuple(full.items())
