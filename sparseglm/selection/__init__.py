"""Choosing a point of the path: folds, measures, cross-validation, criteria and relaxed refits."""
