"""The fast solver: a proximal Newton method with primal-dual (PDHG) inner iterations."""
