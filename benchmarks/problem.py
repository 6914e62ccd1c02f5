"""A benchmark problem and its solution, in files that R and every peer's environment can read."""

from __future__ import annotations

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

ROOT = Path(__file__).resolve().parents[1]
CACHE = ROOT / "benchmarks" / ".cache"


@dataclass(frozen=True, eq=False)
class Case:
    """A matrix, a response, a model and a grid.

    Columns have unit variance; a dense X is also centred, and in Fortran order. `y` is a vector,
    or has a column per response or class (one-hot), or holds time and status.
    """

    name: str
    X: Any
    y: np.ndarray
    lambdas: np.ndarray
    family: str = "gaussian"
    penalty: str = "lasso"
    alpha: float = 1.0
    gamma: float = 3.0  # of MCP
    group_size: int = 1  # groups are runs of adjacent columns

    @property
    def is_sparse(self) -> bool:
        return sparse.issparse(self.X)

    @property
    def n_responses(self) -> int:
        return self.y.shape[1] if self.family in ("mgaussian", "multinomial") else 1

    @property
    def shape_text(self) -> str:
        sizes = self.X.shape + ((self.n_responses,) if self.n_responses > 1 else ())
        return " × ".join(f"{size:,}" for size in sizes)

    @property
    def response(self) -> np.ndarray:
        """The response as `sparse_glm` takes it."""
        return self.y.argmax(axis=1) if self.family == "multinomial" else self.y

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `sparse_glm(case.X, case.response, **case.options)`."""
        options = {"family": self.family, "alpha": self.alpha, "lambdas": self.lambdas}
        if self.penalty == "mcp":
            options |= {"penalty": "mcp", "gamma": self.gamma}
        if self.group_size > 1:
            options["groups"] = np.arange(self.X.shape[1]) // self.group_size
        return options | {"standardize": False}

    def save(self, folder: Path) -> None:
        """Write the arrays raw, by column; case.json comes last and marks the folder complete."""
        folder.mkdir(parents=True, exist_ok=True)
        self.y.T.astype("<f8").tofile(folder / "y.bin")
        if self.is_sparse:
            self.X.data.tofile(folder / "x.bin")
            self.X.indices.astype("<i4", copy=False).tofile(folder / "indices.bin")
            self.X.indptr.astype("<i4", copy=False).tofile(folder / "indptr.bin")
        else:
            self.X.T.tofile(folder / "x.bin")
        facts = {f.name: getattr(self, f.name) for f in fields(self)}
        facts |= {"X": self.X.shape, "y": self.y.shape, "lambdas": self.lambdas.tolist()}
        (folder / "case.json").write_text(json.dumps(facts))

    @staticmethod
    def read_grid(folder: Path) -> np.ndarray:
        return np.array(json.loads((folder / "case.json").read_text())["lambdas"])

    @classmethod
    def read(cls, folder: Path) -> Case:
        facts = json.loads((folder / "case.json").read_text())
        values = np.fromfile(folder / "x.bin")
        if (folder / "indptr.bin").exists():
            pattern = [np.fromfile(folder / f"{part}.bin", "<i4") for part in ("indices", "indptr")]
            X = sparse.csc_matrix((values, *pattern), shape=facts["X"])
        else:
            X = values.reshape(facts["X"], order="F")
        y = np.fromfile(folder / "y.bin").reshape(facts["y"], order="F")
        return cls(**facts | {"X": X, "y": y, "lambdas": cls.read_grid(folder)})


class Solution(NamedTuple):
    """A path. It has fewer columns than the grid if the package gave up on the way."""

    beta: Any  # (responses · p) × lambdas: each response's coefficients below the last one's
    intercepts: np.ndarray  # responses × lambdas

    def save(self, file: Path) -> None:
        """Write float64s: beta's shape and count, its rows, columns and values, the intercepts."""
        beta = sparse.coo_array(self.beta)
        head = [*beta.shape, beta.nnz]
        intercepts = np.ravel(self.intercepts, order="F")
        np.concatenate([head, beta.row, beta.col, beta.data, intercepts]).tofile(file)

    @classmethod
    def read(cls, file: Path) -> Solution:
        numbers = np.fromfile(file)
        height, width, count = numbers[:3].astype(int)
        rows, columns, values = numbers[3 : 3 + 3 * count].reshape(3, count)
        beta = sparse.csc_array((values, (rows.astype(int), columns.astype(int))), (height, width))
        return cls(beta, numbers[3 + 3 * count :].reshape(-1, width, order="F"))
