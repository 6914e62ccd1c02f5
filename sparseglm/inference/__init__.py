"""Uncertainty after selection: false discovery rates, stability, intervals and refits."""
