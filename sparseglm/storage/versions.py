"""The format's version, and the way from each old one to the next.

To change the format: raise `VERSION`, add a migration from the old one, and add files of the new
version to the tests beside the old ones. `reading` knows the current version only.
"""

from __future__ import annotations

from collections.abc import Callable

from sparseglm.errors import SparseGLMError
from sparseglm.plain import Node
from sparseglm.storage.archive import DOCUMENT, Archive, ForeignError

FORMAT = "sparseglm"
VERSION = 1
#: For each old version, what rewrites an archive's `document` and `members` as the next one.
MIGRATIONS: dict[int, Callable[[Archive], None]] = {}


def upgrade(archive: Archive) -> None:
    """Bring an archive to the current version."""
    document = archive.document
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ForeignError(f"its {DOCUMENT} does not name the format {FORMAT!r}")
    version = Node(document)["version"].count(1)
    if version > VERSION:
        raise SparseGLMError(
            f"The file has format version {version}, and this release reads up to {VERSION}. It "
            f"was saved by sparseglm {document.get('saved_by')!r:.30}: upgrade to that or later."
        )
    for old in range(version, VERSION):
        MIGRATIONS[old](archive)
