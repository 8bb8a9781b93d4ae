"""The fast solver: a proximal Newton method with primal-dual (PDHG) inner iterations.

`solver` states the algorithm, and is the place to start. The other modules are:

- `grid`: the data term in the memory layout and the precision that the kernels use.
- `local_numpy`: the derivatives of any map, in NumPy. `kernels.maps` compiles the built-in ones.
- `general_pdhg`: the iteration for any regularizer, in NumPy.
- `tv_pdhg`: the iteration for TV and Huber, which runs `kernels.pdhg` on tiles and threads.
- `step_size` and `stopping`: the step-size rule and the stopping rule of that iteration.
"""
