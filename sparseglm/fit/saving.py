"""Saving and loading fits."""


class Savable:
    """The verb that `PathFit` and `CVFit` share."""
