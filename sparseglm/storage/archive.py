"""The container: an uncompressed ZIP file of one JSON document and `.npy` arrays.

Nothing is compressed, and no size is taken on trust, so the work of reading a file is in
proportion to its length.
"""

from __future__ import annotations

import io
import json
import math
import os
import re
import shutil
import uuid
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from sparseglm.errors import SparseGLMError
from sparseglm.plain import MalformedError

DOCUMENT = "sparseglm.json"
_ZIP_MAGIC, _NPY_MAGIC = b"PK\x03\x04", b"\x93NUMPY\x01\x00"
_DTYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}
_HEADER = re.compile(
    rb"\{'descr': '(.{3})', 'fortran_order': False, 'shape': \(((?:\d{1,12},? ?){0,3})\), \} *\n"
)
_ZIP_ERRORS = (zipfile.BadZipFile, EOFError, NotImplementedError, OverflowError, ValueError)


class ForeignError(SparseGLMError):
    """A file of some other kind."""


def pack(document: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """Return a file's bytes, which depend on nothing but its content."""
    members = {DOCUMENT: json.dumps(document, allow_nan=False).encode("ascii")}
    members |= {f"{name}.npy": _npy(array) for name, array in arrays.items()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            member = zipfile.ZipInfo(name)
            member.create_system, member.external_attr = 3, 0o644 << 16
            archive.writestr(member, content)
    return buffer.getvalue()


def _npy(array: NDArray[Any]) -> bytes:
    dtype = _DTYPES[array.dtype.kind]
    header = f"{{'descr': '{dtype}', 'fortran_order': False, 'shape': {array.shape}, }}"
    header += " " * (-(len(header) + 11) % 64) + "\n"
    prefix = _NPY_MAGIC + len(header).to_bytes(2, "little") + header.encode("ascii")
    return prefix + array.astype(dtype).tobytes()


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside the target and then rename, so that a failure leaves the old file whole."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise SparseGLMError(f"{str(path)!r} is a folder or a device. Give the name of a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {str(path)!r}: its folder does not exist.")
    draft = target.with_name(f".sparseglm-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def read_bytes(path: Path) -> bytes:
    """Return a file's bytes, unless its first ones show that it is something else."""
    with path.open("rb") as file:
        start = file.read(30 + len(DOCUMENT))
        if not start:
            raise MalformedError("it is empty")
        if start.startswith(b"\x80"):
            raise ForeignError("it looks like a pickle, which pickle.load or joblib.load opens")
        if not (_ZIP_MAGIC.startswith(start[:4]) and DOCUMENT.encode().startswith(start[30:])):
            raise ForeignError(f"it is not a ZIP file that starts with {DOCUMENT}")
        return start + file.read()


class Archive:
    """A file's document, and its arrays on request."""

    def __init__(self, content: bytes) -> None:
        self.size = len(content)
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                members = archive.infolist()
                if any(m.compress_type != zipfile.ZIP_STORED or m.flag_bits & 1 for m in members):
                    raise MalformedError("it has a compressed or encrypted member")
                if sum(max(m.file_size, m.compress_size) for m in members) > self.size:
                    raise MalformedError(f"it declares more than its {self.size:,} bytes")
                self.members = {member.filename: archive.read(member) for member in members}
        except MalformedError:
            raise
        except _ZIP_ERRORS as error:
            raise MalformedError("it is cut short, or its bytes have changed") from error
        try:
            self.document = json.loads(self._member(DOCUMENT), parse_constant=_not_json)
        except (ValueError, RecursionError) as error:
            raise MalformedError(f"{DOCUMENT} is missing or is not JSON") from error

    def _member(self, name: str) -> bytes:
        if name not in self.members:
            raise MalformedError(f"{name} is missing")
        return self.members[name]

    def array(self, name: str, kind: str, *shape: int | None) -> NDArray[Any]:
        """Return a read-only array of floats "f", integers "i" or flags "b". `None` is any size."""
        content, dtype = self._member(f"{name}.npy"), np.dtype(_DTYPES[kind])
        start = 10 + int.from_bytes(content[8:10], "little")
        header = _HEADER.fullmatch(content[10:start][:256])
        if (
            not content.startswith(_NPY_MAGIC)
            or not header
            or header[1].decode("latin1") != dtype.str
        ):
            raise MalformedError(f"{name}.npy must be a plain array of {dtype.name}")
        found = tuple(map(int, re.findall(rb"\d+", header[2])))
        expected = tuple(
            size if own is None else own for own, size in zip(shape, found, strict=False)
        )
        if len(found) != len(shape) or found != expected:
            raise MalformedError(f"{name}.npy has the shape {found}, where {shape} is needed")
        if math.prod(found) * dtype.itemsize != len(content) - start:
            raise MalformedError(f"{name}.npy declares the shape {found}, which it does not hold")
        values = np.frombuffer(content, np.uint8 if kind == "b" else dtype, offset=start)
        array: NDArray[Any] = values.astype(
            {"f": np.float64, "i": np.intp, "b": np.bool_}[kind]
        ).reshape(found)
        array.flags.writeable = False
        return array


def _not_json(word: str) -> NoReturn:
    raise ValueError(f"{word} is not JSON")
