"""The function that sets fits side by side."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sparseglm.errors import Notices, SparseGLMError, check_choice
from sparseglm.fit.base import CHOICES, choice_name
from sparseglm.fit.cv import CVFit
from sparseglm.fit.path import PathFit
from sparseglm.report.blocks import check_max_rows
from sparseglm.report.comparison import Comparison, Entry, side_by_side
from sparseglm.selection.criteria import CRITERIA


def compare(
    models: Mapping[str, PathFit | CVFit],
    s: float | str | Mapping[str, float | str] | None = None,
    *,
    max_rows: int | None = 30,
) -> Comparison:
    """Set models side by side, each at one lambda.

    Parameters
    ----------
    models : mapping
        ``{name: fit}``, of `PathFit` and `CVFit` in any mix.
    s : float, str or mapping, optional
        A lambda, a criterion of `PathFit.select`, or for a `CVFit` "min" or "1se": one for all
        models, or ``{name: s}``. By default a `CVFit` stands at "1se", and a `PathFit` at "bic",
        or at "ebic" if it has no more rows than columns. The result states each choice.
    max_rows : int or None, default 30
        The printed coefficients are cut to the largest standardized ones.

    Returns
    -------
    Comparison
        It prints, has `to_html`, `to_latex` and `to_markdown`, and gives the flat frames
        `coef_table` and `model_table`.

    Examples
    --------
    >>> from sparseglm import compare, cv_sparse_glm, datasets
    >>> credit = datasets.load("credit").dropna()
    >>> lasso = cv_sparse_glm("Status ~ .", credit, family="binomial", nfolds=3)
    >>> mcp = cv_sparse_glm("Status ~ .", credit, family="binomial", nfolds=3, penalty="mcp")
    >>> compare({"lasso": lasso, "mcp": mcp}).coef_table().columns.tolist()
    ['name', 'term', 'lasso', 'mcp']
    """
    check_max_rows(max_rows)
    if not isinstance(models, Mapping) or not models:
        raise SparseGLMError(
            "compare takes a mapping of names to fits, such as {'lasso': a, 'mcp': b}; got "
            f"{'an empty one' if isinstance(models, Mapping) else type(models).__name__}."
        )
    if len(set(map(str, models))) < len(models):
        raise SparseGLMError(f"The names {list(models)} print alike. Give each model its own.")
    choices = s if isinstance(s, Mapping) else dict.fromkeys(models, s)
    for name in choices:
        if name not in models:
            raise SparseGLMError(f"s names {name!r}, but the models are {list(models)}.")
    entries = {}
    with Notices() as notices:
        for name, fit in models.items():
            try:
                entries[str(name)] = _entry(fit, choices.get(name), notices)
            except SparseGLMError as error:
                raise SparseGLMError(f"For the model {name!r}: {error}") from error
    return side_by_side(entries, max_rows)


def _entry(fit: Any, s: Any, notices: Notices) -> Entry:
    if not isinstance(fit, PathFit | CVFit):
        raise SparseGLMError(
            f"compare takes the results of sparse_glm and cv_sparse_glm; got {type(fit).__name__}."
        )
    record, validation = fit._record, fit._folds()
    if isinstance(fit, PathFit) and s is None:
        wide = len(fit.names) >= fit.nobs
        s = fit.lambdas[0] if len(fit.lambdas) == 1 else "ebic" if wide else "bic"
    chosen_by = "given"
    if isinstance(s, str) and check_choice("s", s, CRITERIA + CHOICES) in CRITERIA:
        chosen_by, s = s, fit.select(s)
    elif validation is not None and (name := choice_name(s)):
        chosen_by = f"CV {name}"
    lam, blend = fit._at(s, None)
    solution = record.one_solution("compare", lam, blend, notices)
    return Entry(record, validation, solution, record.check_blend(blend), chosen_by)
