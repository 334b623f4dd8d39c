"""What methods are assembled from.

Most arrays here are small, so NumPy's cost for each call decides the time. That is why this package
writes `np.count_nonzero(mask)` for `mask.any()`, `np.maximum.reduce(a)` for `a.max()`, `a.dot(b)`
for `a @ b` and `np.minimum(np.maximum(...))` for `np.clip`: each skips a layer of Python.
"""
