"""The saved file, whose format docs/saving.md describes.

`archive` is the container, `writing` and `reading` are the two directions of its content,
`versions` brings old files up to date, and `aggregates` works out what stands in for the rows.
"""

from sparseglm.storage.reading import read_fit
from sparseglm.storage.writing import write_fit

__all__ = ["read_fit", "write_fit"]
