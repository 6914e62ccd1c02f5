"""Saving and loading fits."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparseglm.errors import SparseGLMError
from sparseglm.fit.base import Fit

if TYPE_CHECKING:
    from sparseglm.fit import CVFit, PathFit


class Savable(Fit):
    """The verb that writes a file."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one file, which `sparseglm.load` opens in this and every later release.

        The file holds JSON and plain arrays: no pickle, and no training rows. If writing fails, a
        file that was there stays whole.

        Parameters
        ----------
        path : str or path
            Used as it is. The customary ending is ``.sglm``.

        Raises
        ------
        SparseGLMError
            If a term of the formula is not on the allow-list, so that it could not be loaded.

        Examples
        --------
        >>> import tempfile
        >>> from sparseglm import datasets, load, sparse_glm
        >>> fit = sparse_glm("skips ~ .", datasets.load("solder"), family="poisson")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/solder.sglm")
        ...     load(f"{folder}/solder.sglm").coef().equals(fit.coef())
        True
        """
        from sparseglm import __version__
        from sparseglm.storage import write_fit

        write_fit(as_path(path), self._record, self._folds(), __version__)


def load(
    path: str | os.PathLike[str], *, context: Mapping[str, Any] | None = None
) -> PathFit | CVFit:
    """Open a file that `save` wrote.

    The fit predicts from raw data, and gives the same tables, summaries and plots. A verb that
    needs the training rows raises an error that says so.

    Parameters
    ----------
    path : str or path
    context : mapping, optional
        Your own functions and objects that the formula uses, by name; under "family", a family
        object with a distribution or link of your own. The file's formula can call what you pass,
        so pass no more than it needs: without them, the error lists them.

    Returns
    -------
    PathFit or CVFit

    Raises
    ------
    SparseGLMError
        If the file is damaged, foreign or from a newer release, or if `context` lacks a name.

    Examples
    --------
    >>> import tempfile
    >>> from sparseglm import datasets, load, sparse_glm
    >>> credit = datasets.load("credit").dropna()
    >>> def decades(years):
    ...     return years / 10
    >>> fit = sparse_glm("Status ~ decades(Age) + Job", credit, family="binomial")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/credit.sglm")
    ...     loaded = load(f"{folder}/credit.sglm", context={"decades": decades})
    >>> loaded.predict({"Age": 40, "Job": "fixed"}, s=0.01, type="class").tolist()
    ['good']
    """
    from sparseglm.fit import CVFit, PathFit
    from sparseglm.storage import read_fit

    if not isinstance(context, Mapping | None):
        raise SparseGLMError(
            f"context must map names to objects, as in {{'f': f}}; got {type(context).__name__}."
        )
    record, validation = read_fit(as_path(path), context or {})
    return PathFit(record) if validation is None else CVFit(record, validation)


def as_path(path: Any) -> Path:
    """Return the file that a user named."""
    if not isinstance(path, str | os.PathLike):
        raise SparseGLMError(f"path must be a file's name or a Path, not {type(path).__name__}.")
    return Path(os.fsdecode(path)).expanduser()
