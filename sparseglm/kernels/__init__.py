"""The few loops that numba compiles.

Kernels are flat loops over plain arrays, because slice assignment, sorting and `np.linalg` each
take numba seconds to compile. A kernel's helpers live in its own file: the cache does not notice
an edit to a callee in another. Offsets are unsigned where a loop must vectorise, which spares the
check for negative indices.
"""
