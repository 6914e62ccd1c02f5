"""The verbs that say how sure a selection is."""

from __future__ import annotations

import pandas as pd

from sparseglm.inference.mfdr import mfdr_table
from sparseglm.selection.record import Record


class PathUncertainty:
    """The verbs of `PathFit`."""

    _record: Record

    def mfdr(self) -> pd.DataFrame:
        """Estimate, for each lambda, how many of the selected columns are noise."""
        return mfdr_table(self._record)


class CVUncertainty:
    """The same verbs at the lambda that cross-validation chose."""

    _record: Record

    def mfdr(self) -> pd.DataFrame:
        """Estimate the false selections along the path; see `PathFit.mfdr`."""
        return mfdr_table(self._record)
