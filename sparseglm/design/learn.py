"""Learning a formula's variables and terms from the training rows."""

from __future__ import annotations

from itertools import chain, compress, count, islice, pairwise, zip_longest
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
        # Frames can have 100,000 columns, so the one loop over all of them runs inside builtins.
        main: list[Any] = formula.main_effects
        unsure = table.not_numeric() | formula.code
        at = [
            k
            for k in compress(count(), map(unsure.__contains__, main))
            if main[k] in formula.code or not table.outline(main[k]).is_numeric
        ]
        runs = [main[a + 1 : b] for a, b in pairwise([-1, *at, len(main)])]
        #: The number of plain columns before each coded main effect, and after the last.
        self._gaps = list(map(len, runs))
        self._coded = [(main[k],) for k in at] + formula.interactions
        self.plain: tuple[str, ...] = tuple(chain.from_iterable(runs))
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
        crossed = filter(position.__contains__, self.plain) if self._formula.interactions else ()
        margins = [(position[name],) for name in crossed]
        terms = margins + [tuple(position[source] for source in term) for term in self._coded]
        products = code_terms(terms, variables, intercept=intercept, onehot=onehot)
        layout: list[int | Product] = []
        for gap, product in zip_longest(self._gaps, islice(products, len(margins), None)):
            layout += filter(None, (gap, product))
        return Recipe(self.plain, tuple(layout), tuple(variables), onehot=onehot), values
