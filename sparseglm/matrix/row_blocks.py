"""A matrix whose blocks of rows are Dask tasks. It is computed anew in each pass, never whole."""

from __future__ import annotations

import operator
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple, NoReturn

import numpy as np

from sparseglm.arrays import Floats, Indices, Mask, RawMatrix
from sparseglm.errors import SparseGLMError

#: Vectors reach the workers through the scheduler, which is handed this many bytes at a time.
_WAVE = 2**29
_FAN_IN = 8  # partial sums that one task adds


@dataclass(frozen=True, eq=False)
class Chunk:
    """A delayed part of a collection, and the steps that are applied to it.

    The steps run as one task, so what lies between them is never stored or sent, and Dask neither
    hashes nor searches their arguments.
    """

    delayed: Any
    steps: tuple[tuple[Callable[..., Any], tuple[Any, ...]], ...] = ()

    def then(self, function: Callable[..., Any], *arguments: Any) -> Chunk:
        """Return the chunk function(this one, *arguments)."""
        return Chunk(self.delayed, (*self.steps, (function, arguments)))

    def task(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return the same as a Dask task."""
        from dask import delayed

        call = delayed(partial(_apply, self.then(function, *arguments).steps), pure=False)
        return call(self.delayed, dask_key_name=f"sparseglm{function.__name__}-{uuid.uuid4().hex}")


def _apply(steps: Any, value: Any) -> Any:
    for function, arguments in steps:
        value = function(value, *arguments)
    return value


class _Share(NamedTuple):
    """The rows that one block gives to the matrix."""

    block: Chunk
    own: Indices | None  # their positions in the block; `None` for all
    rows: slice | Indices  # their positions in the matrix


@dataclass(frozen=True, eq=False)
class RowBlocks:
    """Some rows and columns of a stack of blocks, each a dense or CSC array.

    Like an array it has `shape`, `X[rows]`, `X[:, columns]` and `X @ B`. Only the last reads data.
    """

    blocks: tuple[Chunk, ...]
    lengths: tuple[int, ...]
    width: int
    #: The caller's collection. A cluster frees persisted data once nothing refers to that.
    collection: Any
    #: Each row's position in the stack, or -1 for a row of zeros. `None` is the stack itself.
    source: Indices | None = None
    columns: Indices | None = None
    #: A sparse matrix that shows where the stack is not finite, until those rows are dealt with.
    flaws: Any = None

    ndim = 2

    @property
    def shape(self) -> tuple[int, int]:
        rows = sum(self.lengths) if self.source is None else len(self.source)
        return rows, self.width if self.columns is None else len(self.columns)

    def __getitem__(self, key: Any) -> RowBlocks:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        source, chosen = _pick(self.source, rows, self.shape[0]), self.columns
        chosen = _pick(chosen, columns, self.shape[1])
        return replace(self, source=source, columns=chosen, flaws=None)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise SparseGLMError(
            "This needs the predictors in memory, and Dask data is never gathered. Bring the "
            "columns that you need in with .compute(), and fit those."
        )

    def spread(self, kept: Mask) -> RowBlocks:
        """Return these rows at the `kept` positions, among rows of zeros."""
        source = np.full(len(kept), -1)
        source[kept] = np.arange(self.shape[0]) if self.source is None else self.source
        return replace(self, source=source, flaws=None)

    def __matmul__(self, B: Floats) -> Floats:
        columns = B.reshape(len(B), int(np.prod(B.shape[1:])))
        if not columns.any():
            return np.zeros((self.shape[0], *B.shape[1:]))
        product = self.along_rows(partial(_times, B=columns), columns.shape[1])
        return product.T.reshape(-1, *B.shape[1:])

    def along_rows(self, function: Callable[..., Floats], count: int) -> Floats:
        """Return the `count` vectors that function(block) gives a piece of each. One pass."""
        out = np.zeros((count, self.shape[0]))
        for shares, tasks in self._waves(function, (), 8 * count):
            for share, piece in zip(shares, compute(tasks), strict=True):
                out[:, share.rows] = piece
        return out

    def each(self, function: Callable[..., Any], *vectors: np.ndarray) -> list[Any]:
        """Return function(block, *its part of the vectors) for every block. One pass.

        The vectors have rows on their last axis.
        """
        return [part for _, tasks in self._waves(function, vectors) for part in compute(tasks)]

    def total(self, function: Callable[..., Floats], *vectors: np.ndarray) -> Floats:
        """Return the sum of `each`, added up on the workers and always in the same order."""
        from dask import delayed

        sums = []
        for _, tasks in self._waves(function, vectors):
            while len(tasks) > 1:
                groups = (tasks[k : k + _FAN_IN] for k in range(0, len(tasks), _FAN_IN))
                tasks = [delayed(_add, pure=False)(*group) for group in groups]
            sums += compute(tasks)
        return _add(*sums)

    def _waves(
        self, function: Callable[..., Any], vectors: Sequence[np.ndarray], returned: int = 0
    ) -> Iterator[tuple[list[_Share], list[Any]]]:
        """Yield a task for each block, in batches. `returned` is a result's bytes for each row."""
        shares = self._shares
        traffic = returned * self.shape[0] + sum(vector.nbytes for vector in vectors)
        step = max(len(shares) * _WAVE // max(traffic, 1), 1)
        for top in range(0, len(shares), step):
            wave, tasks = shares[top : top + step], []
            for block, own, rows in wave:
                parts = [np.ascontiguousarray(vector[..., rows]) for vector in vectors]
                tasks.append(block.task(_on_block, function, own, self.columns, parts))
            yield wave, tasks

    @cached_property
    def _shares(self) -> list[_Share]:
        starts = np.cumsum([0, *self.lengths])
        if self.source is None:
            spans = zip(self.blocks, starts, starts[1:], strict=False)
            return [_Share(block, None, slice(a, b)) for block, a, b in spans if b > a]
        order = np.argsort(self.source, kind="stable")
        ordered = self.source[order]
        cuts, shares = np.searchsorted(ordered, starts), []
        for k in np.flatnonzero(np.diff(cuts)):
            own, rows = ordered[cuts[k] : cuts[k + 1]] - starts[k], order[cuts[k] : cuts[k + 1]]
            whole = np.array_equal(own, np.arange(self.lengths[k]))
            own = own.astype(np.min_scalar_type(self.lengths[k]))
            where = slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows
            shares.append(_Share(self.blocks[k], None if whole else own, where))
        return shares


def _pick(chosen: Indices | None, key: Any, count: int) -> Indices | None:
    if isinstance(key, slice) and key == slice(None):
        return chosen
    return np.atleast_1d((np.arange(count) if chosen is None else chosen)[key])


def _on_block(
    block: RawMatrix,
    function: Callable[..., Any],
    rows: Indices | None,
    columns: Indices | None,
    vectors: list[np.ndarray],
) -> Any:
    if columns is not None:
        block = block[:, columns]
    with np.errstate(all="ignore"):  # as in the engine, where a trial step may overflow
        return function(block if rows is None else block[rows], *vectors)


def _times(block: RawMatrix, B: Floats) -> Floats:
    return (block @ B).T


def _add(*parts: Floats) -> Floats:
    return reduce(operator.add, parts)


def compute(tasks: Sequence[Any]) -> list[Any]:
    """Run tasks on the scheduler that is in force."""
    import dask

    with _large_graphs():
        return list(dask.compute(*tasks))


_lock = threading.Lock()
_setting = ExitStack()
_running: list[None] = []


@contextmanager
def _large_graphs() -> Iterator[None]:
    """Stop Dask's advice to scatter our vectors, for as long as any thread is in a pass.

    Scattered data is lost with the worker that holds it. What is in the graph is sent again.
    """
    import dask

    key = "distributed.admin.large-graph-warning-threshold"
    with _lock:
        # The key is missing until `distributed` is imported, which the pass itself may do. Undoing
        # a setting made before that would delete all of its defaults.
        if not _running and dask.config.get(key, None) is not None:
            _setting.enter_context(dask.config.set({key: "1 PB"}))
        _running.append(None)
    try:
        yield
    finally:
        with _lock:
            _running.pop()
            if not _running:
                _setting.close()
