"""One module per Python package, run by `benchmarks.worker` in that package's environment.

`fit(case, tol)` is timed; `tol=None` means the package's defaults, and any other value also lifts
its iteration limits. `solution(case, result)` converts what `fit` returned, and is not timed.
"""
