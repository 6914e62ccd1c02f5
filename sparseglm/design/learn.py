"""Learning a formula's variables and terms from the training rows."""

from __future__ import annotations

from bisect import bisect
from itertools import chain, compress, count, filterfalse, islice, pairwise, zip_longest
from operator import itemgetter
from typing import Any

from sparseglm.design.code import Source
from sparseglm.design.formula import Formula
from sparseglm.design.recipe import Product, Recipe, code_terms
from sparseglm.design.table import UNNAMED, Table
from sparseglm.design.text import check_not_identifier, check_not_numbers
from sparseglm.design.variables import Reader
from sparseglm.errors import Notices


class Predictors:
    """A formula's terms, split into plain numeric columns and those that need coding."""

    def __init__(self, formula: Formula, table: Table) -> None:
        self._formula = formula
        # Frames can have 100,000 columns, so these loops run inside builtins.
        terms = formula.terms
        singles: list[Any] = list(map(itemgetter(0), terms[: bisect(terms, 1, key=len)]))
        unsure = table.not_numeric().intersection(singles)
        coded: set[Source] = {name for name in unsure if not table.outline(name).is_numeric}
        coded |= formula.code
        self._at = [
            *compress(count(), map(coded.__contains__, singles)),
            *range(len(singles), len(terms)),
        ]
        self._coded = [terms[k] for k in self._at]
        self.plain: tuple[str, ...] = tuple(filterfalse(coded.__contains__, singles))
        self.sources: list[Source] = list(dict.fromkeys(chain.from_iterable(self._coded)))

    def note_row_numbers(self, table: Table, notices: Notices) -> None:
        """Warn if '.' took in the index that a frame was saved with."""
        name = table.names[0]
        if UNNAMED.fullmatch(name) and name in self.plain and name not in self._formula.named:
            notices.add(
                f"Column {name!r} is a predictor, but it looks like saved row numbers. Read the "
                f"file with index_col=0, or leave it out with '- `{name}`'."
            )

    def learn(
        self, reader: Reader, *, intercept: bool, onehot: bool, keep: bool = True
    ) -> tuple[Recipe, list[Any]]:
        """Return the recipe for the matrix, and if told to `keep` them, `assemble`'s values."""
        variables, values = [], []
        for source in self.sources:
            if isinstance(source, str) and source not in self._formula.named:
                column = reader.table.column(source).take(reader.rows.positions)
                check_not_numbers(column)
                check_not_identifier(column)
            variable, column = reader.learn(source, predictor=True)
            variables.append(variable)
            value = column.values if column.is_factor else column.finite(reader.rows.index)
            if keep:
                values.append(value)
        position = {source: k for k, source in enumerate(self.sources)}
        # A plain column is an earlier term for the coding of its interactions.
        margins = [(position[name],) for name in filter(position.__contains__, self.plain)]
        terms = margins + [tuple(position[source] for source in term) for term in self._coded]
        products = code_terms(terms, variables, intercept=intercept, onehot=onehot)
        layout: list[int | Product] = []
        gaps = [b - a - 1 for a, b in pairwise([-1, *self._at, len(self._formula.terms)])]
        for gap, product in zip_longest(gaps, islice(products, len(margins), None)):
            layout += filter(None, (gap, product))
        return Recipe(self.plain, tuple(layout), tuple(variables), onehot=onehot), values
