"""The verbs that say how sure a selection is."""


class PathUncertainty:
    """The verbs of `PathFit`."""


class CVUncertainty:
    """The same verbs at the lambda that cross-validation chose."""
