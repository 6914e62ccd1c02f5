"""The path of solutions and its certificates. The engine knows no frames and no names."""

from sparseglm.engine.model import Data, Model
from sparseglm.engine.path import fit_path
from sparseglm.engine.result import Iteration, Path

__all__ = ["Data", "Iteration", "Model", "Path", "fit_path"]
