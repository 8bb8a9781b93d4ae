"""Compiled loops of the second stage: find similar blocks, and shrink them together.

Images are float32, with the slices of a volume one below the other. Blocks and groups have 8 or 16
rows. Numba leaves loops this short scalar, so their arithmetic is written out as LLVM code on
vectors of 8. That stays in this file, so that a change to it renews Numba's cache.
"""

from collections.abc import Callable, Iterator
from functools import cache, reduce
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from .._jit import INNER, kernel
from .._util.checks import Array

F = np.float32
_LANES = ir.VectorType(ir.FloatType(), 8)
_POINTER = _LANES.as_pointer()
# Exchanges between rows 2, 1 and 4 apart transpose a tile. These lanes go to the first of the two.
_INTERLEAVED, _HALVES = [0, 8, 1, 9, 4, 12, 5, 13], [0, 1, 2, 3, 8, 9, 10, 11]
_EXCHANGES = {2: _INTERLEAVED, 1: _INTERLEAVED, 4: _HALVES}
_NUMBER = 2**11 - 1  # the bits of a key that number a shift
_FAR = F(2.0**100)
_FAR_KEY = int(_FAR.view(np.uint32))


@cache
def stages(size: int, cosine: int) -> list[Array]:
    """Return sparse matrices that, one after another, make the cosine or the Haar transform.

    Each but the last takes sums and differences of pairs: mirrored ones, or neighbours.
    """
    found, whole = [], np.eye(size)
    for half in size >> np.arange(1, size.bit_length()):
        stage, first = np.eye(size), np.eye(2 * half)[:half] if cosine else np.eye(2 * half)[::2]
        second = first[:, ::-1] if cosine else np.roll(first, 1, axis=1)
        stage[: 2 * half, : 2 * half] = np.vstack([first + second, first - second])
        found.append(stage)
        whole = stage @ whole
    rows = np.cos(np.pi / size * np.outer(range(size), np.arange(size) + 0.5)) if cosine else whole
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return [*found, (rows @ np.linalg.inv(whole)).round(12)]


class _Code:
    """Writes arithmetic on vectors. A place is an array, and offsets that add up to an index."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def address(self, array: Any, *offsets: Any) -> Any:
        for n in offsets:
            array = self.builder.gep(array, [cgutils.intp_t(n) if isinstance(n, int) else n])
        return array

    def load(self, *place: Any) -> Any:
        return self.builder.load(self.builder.bitcast(self.address(*place), _POINTER), align=4)

    def store(self, vector: Any, *place: Any) -> None:
        self.builder.store(vector, self.builder.bitcast(self.address(*place), _POINTER), align=4)

    def add(self, a: Any, b: Any) -> Any:
        return self.builder.fadd(a, b, flags=["contract"])

    def times(self, a: Any, b: Any) -> Any:
        b = _LANES([float(b)] * 8) if isinstance(b, float) else b
        return self.builder.fmul(a, b, flags=["contract"])

    def shuffle(self, first: Any, second: Any, lanes: Any) -> Any:
        order = ir.VectorType(ir.IntType(32), 8)([*map(int, lanes)])
        return self.builder.shuffle_vector(first, second, order)

    def exchange(self, first: Any, second: Any, gap: int) -> list[Any]:
        return [self.shuffle(first, second, np.add(_EXCHANGES[gap], n)) for n in (0, max(gap, 2))]

    def cases(self, size: Any, flag: Any) -> Iterator[tuple[int, int]]:
        """Write a loop's body for each size and flag, and let the given ones choose among them."""
        key = self.builder.add(size, flag)
        for case in product((8, 16), (0, 1)):
            with self.builder.if_then(self.builder.icmp_signed("==", key, key.type(sum(case)))):
                yield case

    def transform(self, rows: list[Any], cosine: int, back: int) -> list[Any]:
        """Transform each of the 8 columns, or undo that."""
        matrices = stages(len(rows), cosine)
        for matrix in [m.T for m in matrices[::-1]] if back else matrices:
            terms = ([self.times(rows[n], c) for n, c in enumerate(line) if c] for line in matrix)
            rows = [reduce(self.add, line) for line in terms]
        return rows

    def block(self, size: int, read: Any, cosine: int, back: int) -> Iterator[tuple[int, int, Any]]:
        """Transform a block both ways. Yield each row, column and vector of the transpose."""
        columns = range(0, size, 8)
        strips = [self.transform([read(i, j) for i in range(size)], cosine, back) for j in columns]
        for rows, gap, n in product(strips, _EXCHANGES, range(size)):
            if not n & gap:
                rows[n], rows[n + gap] = self.exchange(rows[n], rows[n + gap], gap)
        for j in columns:
            turned = [row for rows in strips for row in rows[j : j + 8]]
            yield from ((i, j, row) for i, row in enumerate(self.transform(turned, cosine, back)))


def _vector_code(write: Callable[..., None]) -> Any:
    """Make an intrinsic of `write`. Kernels call it with one tuple of arrays and whole numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True)
        arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, types.intp)
            for kind, value in pairs
        ]
        write(_Code(builder), *arguments)

    return extending.intrinsic(lambda context, arguments: (types.void(arguments), generate))


@_vector_code
def _spectrum(code: _Code, out: Any, to: Any, image: Any, at: Any, stride: Any, *kind: Any) -> None:
    """Write to out[to:] the 2-D transform of the block at image[at]. `kind` is (size, cosine)."""
    for size, cosine in code.cases(*kind):
        rows = code.block(size, lambda i, j: code.load(image, at, *[stride] * i, j), cosine, 0)
        for i, j, row in rows:
            code.store(row, out, to, i * size + j)


@_vector_code
def _add_block(
    code: _Code, spectra: Any, of: Any, image: Any, at: Any, stride: Any, window: Any, *kind: Any
) -> None:
    """Undo `_spectrum`, and add the block times the window to the image."""
    for size, cosine in code.cases(*kind):
        rows = code.block(size, lambda i, j, n=size: code.load(spectra, of, i * n + j), cosine, 1)
        for i, j, row in rows:
            row, place = code.times(row, code.load(window, i * size + j)), (at, *[stride] * i, j)
            code.store(code.add(row, code.load(image, *place)), image, *place)


@_vector_code
def _along_group(code: _Code, spectra: Any, at: Any, area: Any, *kind: Any) -> None:
    """Give 8 coefficients their Haar transform over all blocks. `kind` is (blocks, back)."""
    for blocks, back in code.cases(*kind):
        rows = [code.load(spectra, at, *[area] * g) for g in range(blocks)]
        for g, row in enumerate(code.transform(rows, 0, back)):
            code.store(row, spectra, at, *[area] * g)


@_vector_code
def _distances(
    code: _Code, out: Any, first: Any, image: Any, at: Any, jumps: Any, stride: Any, side: Any
) -> None:
    """Write the squared distances from the half block at image[at] to 8 that lie `jumps` away."""
    for size, _ in code.cases(side, side.type(0)):
        places = [(*[stride] * i, j) for i in range(size // 2) for j in range(0, size, 8)]
        own, sums = [code.load(image, at, *place) for place in places], {}
        for n in range(8):
            jump = code.builder.load(code.address(jumps, first, n))
            gaps = map(code.builder.fsub, own, (code.load(image, at, jump, *p) for p in places))
            sums[n] = reduce(code.add, (code.times(gap, gap) for gap in gaps))
        for gap in _EXCHANGES:  # Adding up along the way leaves the total of each in its own lane.
            pairs = {n: code.exchange(sums[n], sums[n + gap], gap) for n in sums if not n & gap}
            sums = {n: code.add(*pair) for n, pair in pairs.items()}
        code.store(sums[0], out, first)


@_vector_code
def _outer_sum(
    code: _Code, out: Any, stride: Any, left: Any, right: Any, pairs: Any, count: Any, *corner: Any
) -> None:
    """Write one tile of the sum of the outer products of left[a:] and right[b:], for all pairs."""
    builder, (i, j) = code.builder, corner
    sums = [cgutils.alloca_once_value(builder, _LANES([0.0] * 8)) for _ in range(8)]
    with cgutils.for_range(builder, count) as loop:
        a, b = (builder.load(code.address(pairs, loop.index, loop.index, n)) for n in (0, 1))
        column, row = code.load(left, a, i), code.load(right, b, j)
        for n, total in enumerate(sums):
            term = code.times(code.shuffle(column, column, [n] * 8), row)
            builder.store(code.add(builder.load(total), term), total)
    for n, total in enumerate(sums):
        code.store(builder.load(total), out, builder.mul(i, stride), *[stride] * n, j)


@kernel
def match_blocks(
    guide: Array, shape: tuple[int, int, int], size: int, corners: Array, shifts: Array, out: Array
) -> None:
    """Fill `out` with the (row, column) of the blocks most like the block at each corner.

    `shifts` has a row for each axis, a multiple of 8 long and at most 2,048. The first shift is
    zero. A group with too few candidates repeats its own block. Blocks that follow each other
    down a column share a half, and its distances.
    """
    (depth, height, width), stride, half = shape, guide.shape[1], size // 2
    dz, dy, dx = shifts[0], shifts[1], shifts[2]
    jumps, far = np.empty(len(dz), np.intp), np.empty(len(dz), F)
    upper, lower, distances = np.empty_like(far), np.empty_like(far), np.empty_like(far)
    keys, last = distances.view(np.uint32), -1
    for n in range(len(corners)):
        z, top, x = corners[n, 0], corners[n, 1], corners[n, 2]
        for y in range(top, top + size, half):
            here = (z * height + y) * stride + x
            if here == last:
                continue
            upper, lower, last = lower, upper, here
            for s in range(len(jumps)):
                inside = np.uint32(z + dz[s]) < np.uint32(depth)  # Negative ones wrap around.
                inside &= np.uint32(y + dy[s]) <= np.uint32(height - half)
                inside &= np.uint32(x + dx[s]) <= np.uint32(width - size)
                jumps[s] = (dz[s] * height + dy[s]) * stride + dx[s] if inside else 0
                far[s] = F(0) if inside else _FAR
            for s in range(0, len(jumps), 8):
                _distances((lower, s, guide, here, jumps, stride, size))
            for s in range(len(jumps)):
                lower[s] += far[s]
        for s in range(len(keys)):
            distances[s] = upper[s] + lower[s]
        # Positive floats sort as their bits do. With the shift's number in the low bits, the next
        # best match is the least key above the last, and finding it takes no branch.
        for s in range(len(keys)):
            keys[s] = keys[s] & ~_NUMBER | s
        floor = np.uint32(0)
        for rank in range(out.shape[1]):
            gap = np.uint32(0xFFFFFFFF)
            for s in range(len(keys)):
                gap = min(gap, np.uint32(keys[s] - floor))
            key = np.uint32(floor + gap)
            floor, s = np.uint32(key + 1), int(key & _NUMBER) if key < _FAR_KEY else 0
            out[n, rank, 0], out[n, rank, 1] = (z + dz[s]) * height + top + dy[s], x + dx[s]


@kernel(**INNER)
def _shared_noise(out: Array, group: Array, down: Array, across: Array, pairs: Array) -> None:
    """Sum, over the pairs of blocks that overlap, the covariance of each coefficient."""
    (reach, size), count = down.shape, np.uintp(0)
    for g in range(len(group)):
        top, left = group[g, 0], group[g, 1]
        for h in range(g):
            rows, columns = abs(top - group[h, 0]), abs(left - group[h, 1])
            pairs[count, 0], pairs[count, 1] = columns * size, rows * size
            count += np.uintp(max(rows, columns) < reach)  # A branch here could not be predicted.
    for i in range(0, size, 8):
        for j in range(0, size, 8):
            _outer_sum((out, size, across, down, pairs, count, i, j))


@kernel
def shrink_groups(
    images: Array,
    variance: Array,
    groups: Array,
    window: Array,
    covariance: Array,
    threshold: float,
    keeps_mean: bool,
    total: Array,
    weights: Array,
) -> None:
    """Shrink the 3-D spectrum of each group, and add its blocks to `total`.

    With one of `images`, a coefficient shrinks by its own size against the `threshold`. A second
    is the pilot for Wiener gains. `variance` and `weights` are indexed by a block's corner.
    `covariance[axis, d, u]` is that of coefficient u between two blocks d pixels apart.
    """
    size, count, stride = covariance.shape[2], groups.shape[1], total.shape[1]
    area, wiener, cutoff, one = size * size, len(images) == 2, F(threshold**2), F(1)
    spectra, noise = np.empty((2, count, area), F), np.empty((2, area), F)
    shared, scaled, pairs = np.empty(area, F), np.empty(area, F), np.empty((count**2, 2), np.intp)
    down, across = covariance[0], covariance[1]
    alone = (across[0].reshape(size, 1) * down[0]).ravel()
    for n in range(len(groups)):
        group, level, kept = groups[n], F(0), F(0)
        for g in range(count):
            level += variance[group[g, 0], group[g, 1]] / F(count)
        # Overlapping blocks share noise, which moves from their differences into their mean.
        _shared_noise(shared, group, down, across, pairs)
        for u in range(area):
            moved, floor = shared[u] * F(2 / count), F(0.05) * alone[u]
            noise[0, u] = level * max(alone[u] + moved, floor)
            noise[1, u] = level * max(alone[u] - moved / F(count - 1), floor)
        for i in range(len(images)):
            for g in range(count):
                at = i * total.size + group[g, 0] * stride + group[g, 1]
                _spectrum((spectra, (i * count + g) * area, images, at, stride, size, wiener))
            for u in range(0, area, 8):
                _along_group((spectra, i * count * area + u, area, count, 0))
        mean = spectra[0, 0, 0]
        for g in range(count):
            plane = min(g, 1)
            if wiener:
                for u in range(area):
                    power = spectra[1, g, u] * spectra[1, g, u]
                    gain = power / (power + noise[plane, u])
                    spectra[0, g, u] *= gain
                    kept += gain * gain * noise[plane, u]
            else:
                for u in range(area):
                    # A steep but smooth threshold: rounding cannot flip a coefficient.
                    ratio = spectra[0, g, u] * spectra[0, g, u] / (cutoff * noise[plane, u])
                    ratio = min(ratio, F(100))
                    ratio *= ratio
                    gain = one - one / (one + ratio * ratio)
                    spectra[0, g, u] *= gain
                    kept += gain * gain * noise[plane, u]
        if keeps_mean:
            spectra[0, 0, 0] = mean
        weight = one / (kept + level)  # Groups that let less noise through count for more.
        for u in range(area):
            scaled[u] = weight * window[u]
        for u in range(0, area, 8):
            _along_group((spectra, u, area, count, 1))
        for g in range(count):
            weights[group[g, 0], group[g, 1]] += weight
            at = group[g, 0] * stride + group[g, 1]
            _add_block((spectra, g * area, total, at, stride, scaled, size, wiener))
