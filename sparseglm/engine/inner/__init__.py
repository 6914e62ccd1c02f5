"""The papers' inner solvers: each improves one lambda's coefficients on a fixed working set."""
