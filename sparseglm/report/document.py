"""The object that `summary` returns."""

from __future__ import annotations

from dataclasses import dataclass

from sparseglm.report import latex, markup, text
from sparseglm.report.blocks import Block


@dataclass(frozen=True, repr=False)
class Summary:
    r"""A description of a fit, which prints as text and shows as HTML in a notebook.

    Column names and levels stay text in every format, whatever characters they hold.

    Examples
    --------
    >>> from sparseglm import datasets, sparse_glm
    >>> credit = datasets.load("credit").dropna()
    >>> summary = sparse_glm("Status ~ .", credit, family="binomial").summary(0.05)
    >>> summary.to_markdown().splitlines()[0]
    '### Binomial lasso'
    """

    _title: str
    _blocks: tuple[Block, ...]

    def to_text(self) -> str:
        """Return plain text in 80 columns."""
        return text.render(self._title, self._blocks)

    def to_html(self) -> str:
        """Return an HTML fragment with its own style."""
        return markup.to_html(self._title, self._blocks)

    def to_latex(self) -> str:
        """Return a LaTeX fragment that needs no package."""
        return latex.render(self._title, self._blocks)

    def to_markdown(self) -> str:
        """Return Markdown with pipe tables."""
        return markup.to_markdown(self._title, self._blocks)

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()
