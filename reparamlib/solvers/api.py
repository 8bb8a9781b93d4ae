"""`solve`: the paper's estimator."""

from collections.abc import Callable
from dataclasses import replace

from numpy.typing import ArrayLike

from .._data.axes import guess_colour_axis, named_axes
from .._data.observations import observe
from .._util.checks import Array, check_instance, positive_integer, positive_number, warn
from .._util.threads import thread_count
from ..datafit import DataTerm
from ..noise import NoiseModel
from ..regularizers import TV, Regularizer
from ..regularizers.subclass_checks import check_regularizer
from ..reparameterizations import Reparameterization
from .minimise import minimise
from .problem import MAX_ITERATIONS, Log, Problem
from .result import Result


def solve(
    y: ArrayLike,
    noise: NoiseModel,
    f: Reparameterization,
    tau: float,
    regularizer: Regularizer | None = None,
    solver: str = "newton",
    mask: ArrayLike | None = None,
    *,
    start: Result | ArrayLike | None = None,
    tol: float = 2e-3,
    max_iterations: int | None = None,
    record: bool = False,
    callback: Callable[[Array], object] | None = None,
    threads: int | None = None,
    exposure: ArrayLike | None = None,
) -> Result:
    """Minimise φ(f(θ), y) + τ ρ(θ), and return x̂ = f(θ̂). Nothing is chosen for you.

    Parameters
    ----------
    y : array_like
        A signal, an image or a volume, in stored units. NaN and masked pixels add nothing to φ.
    noise : NoiseModel
        `Poisson`, `Bernoulli` or `Speckle`.
    f : Reparameterization
        The map x = f(θ). `Identity` gives the baseline; with speckle that problem is not
        convex, and the result is a local minimum that depends on the solver and the start.
    tau : float
        The regularizer's weight, zero or positive.
    regularizer : Regularizer, optional
        `TV` (the default), `Huber`, `Wavelet` or `TGV`.
    solver : {"newton", "sparsa"}
        The fast proximal Newton solver, or the paper's SpaRSA. Both reach the same minimiser.
    mask : array_like of bool, optional
        True where a pixel is valid.
    start : Result or array_like, optional
        A first θ, or an earlier result on data of this shape. A result may come from another
        τ or f, and also hands on the solver's dual variables.
    tol : float
        The distance from the exact minimiser, ‖x̂ − x*‖/‖x*‖ in model units, at which to stop.
    max_iterations : int, optional
        The most iterations: by default 20,000 for `newton`, which counts its inner
        primal-dual iterations and finishes their batch, and 5,000 for `sparsa`.
    record : bool
        Whether to keep a `History`. It costs time.
    callback : callable, optional
        Called with a copy of θ after each iteration that `History` lists.
    threads : int, optional
        The most threads for `newton`. The default is the variable REPARAMLIB_THREADS, or else
        all cores. The result does not depend on it.
    exposure : array_like, optional
        For counts that are Poisson(exposure · x): a flat field or an exposure map. It broadcasts
        against `y`, and zero or NaN means no data. The image is for an exposure of one.

    Returns
    -------
    Result
        The image, θ, and whether the solver converged.

    Warns
    -----
    ConvergenceWarning
        If the solver stops before it is within `tol`.

    Examples
    --------
    >>> import reparamlib as rl
    >>> fit = rl.solve([2, 2, 10, 10], rl.Poisson(), rl.Exp(), tau=2)
    >>> fit.image.round(2), fit.converged
    (array([3., 3., 9., 9.]), True)
    """
    regularizer = TV() if regularizer is None else regularizer
    check_instance("regularizer", regularizer, Regularizer, "TV()")
    if not isinstance(solver, str) or solver not in MAX_ITERATIONS:
        raise ValueError(f"solver must be 'newton' or 'sparsa', not {solver!r}.")
    tau, tol = positive_number("tau", tau, or_zero=True), positive_number("tol", tol)
    limit = MAX_ITERATIONS[solver] if max_iterations is None else max_iterations
    limit, threads = positive_integer("max_iterations", limit), thread_count(threads)
    observed = observe(y, noise, mask, exposure)
    data = DataTerm.from_observations(observed, f, keep_negative=tau == 0)
    _check_shape(data.y.shape, named_axes(y))
    check_regularizer(regularizer, data.y.shape)
    objective = (lambda theta: data.value(theta) + tau * regularizer(theta)) if record else None
    log = Log(objective, callback) if record or callback else None
    fit = minimise(Problem(data, regularizer, tau, tol, limit, threads, solver, log), start)
    return replace(
        fit,
        image=observed.restore(fit.image - data.shift if data.shift else fit.image),
        theta=fit.theta.astype(observed.dtype),
        history=log.history() if log and record else None,
    )


def _check_shape(shape: tuple[int, ...], axes: str | None) -> None:
    if sum(size > 1 for size in shape) > 3:
        raise ValueError(
            f"y has shape {shape}, but at most three axes can be regularized together. "
            "Solve each frame or channel on its own, or call denoise with time_axis or "
            "channel_axis."
        )
    if axes and any(a not in "ZYX" and n > 1 for a, n in zip(axes, shape, strict=True)):
        warn(
            f"y has the axes {axes}, and solve smooths along time and channels as along space. "
            "Solve each frame or channel on its own, or call denoise, which tells them apart."
        )
    elif not axes and (colour_axis := guess_colour_axis(shape)) is not None:
        warn(
            f"y has shape {shape}, which is solved as a volume. If it is a colour image, "
            f"solve each channel on its own, or call denoise with channel_axis={colour_axis}."
        )
