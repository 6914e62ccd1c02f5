"""Benchmarks of sparseglm beside its peers. See README.md in this folder."""
