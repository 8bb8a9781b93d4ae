"""The hand-written LLVM code of the package: arithmetic on blocks, in vectors of eight floats.

Numba leaves loops of 8 or 16 iterations scalar, so the innermost steps of `kernels` are written out
here as vector instructions. LLVM maps them to whatever the processor has. To learn what is
computed, read `reference` instead.

The functions in this file run once, while a kernel compiles, and *emit* instructions. So a Python
loop here is unrolled in the compiled code, and a value of the type `Value` stands for a register.
Nothing checks an index. Arrays are flat, and a block has 8 or 16 rows.

Numba's cache does not notice changes to this file: see `kernels.SIMD_DIGEST`.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from itertools import product
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from .transforms import sparse_factors

Value = Any  # an LLVM value: a pointer, an integer or a vector

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_SIZES = 8, 16

# An 8 × 8 tile is transposed by three rounds of exchanges, between rows 2, 1 and 4 apart. For each
# distance, these are the lanes of the two new rows. Lanes 8 to 15 are those of the second old row.
_INTERLEAVE = [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]
_SWAP_HALVES = [0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]
_EXCHANGES = {2: _INTERLEAVE, 1: _INTERLEAVE, 4: _SWAP_HALVES}


class _Emitter:
    """Emits vector instructions. A place in memory is an array and offsets that add up."""

    def __init__(self, builder: ir.IRBuilder) -> None:
        self.builder = builder

    def address(self, array: Value, *offsets: Value | int) -> Value:
        for offset in offsets:
            index = cgutils.intp_t(offset) if isinstance(offset, int) else offset
            array = self.builder.gep(array, [index])
        return array

    def row_address(self, array: Value, start: Value, stride: Value, row: int) -> Value:
        """Return the address of array[start + row · stride]."""
        return self.address(array, start, *[stride] * row)

    def load(self, array: Value, *offsets: Value | int) -> Value:
        pointer = self.builder.bitcast(self.address(array, *offsets), _VECTOR.as_pointer())
        return self.builder.load(pointer, align=4)

    def store(self, vector: Value, array: Value, *offsets: Value | int) -> None:
        pointer = self.builder.bitcast(self.address(array, *offsets), _VECTOR.as_pointer())
        self.builder.store(vector, pointer, align=4)

    # The flag "contract" lets LLVM fuse a multiplication with an addition.
    def add(self, a: Value, b: Value) -> Value:
        return self.builder.fadd(a, b, flags=["contract"])

    def multiply(self, a: Value, b: Value) -> Value:
        return self.builder.fmul(a, b, flags=["contract"])

    def constant(self, number: float) -> Value:
        return _VECTOR([float(number)] * LANES)

    def shuffle(self, first: Value, second: Value, lanes: list[int]) -> Value:
        order = ir.VectorType(ir.IntType(32), LANES)(lanes)
        return self.builder.shuffle_vector(first, second, order)

    def exchange(self, first: Value, second: Value, distance: int) -> list[Value]:
        """Do one exchange of a transposition, between two rows `distance` apart."""
        return [self.shuffle(first, second, lanes) for lanes in _EXCHANGES[distance]]

    def specialise(self, size: Value, flag: Value) -> Iterator[tuple[int, bool]]:
        """Yield each size and flag, inside a branch that runs if the arguments have those values.

        The body of the caller's loop is thus compiled once for each, with both as constants.
        """
        key = self.builder.add(size, flag)
        for known_size, known_flag in product(_SIZES, (False, True)):
            is_this_case = self.builder.icmp_signed("==", key, key.type(known_size + known_flag))
            with self.builder.if_then(is_this_case):
                yield known_size, known_flag

    def transform_columns(self, rows: list[Value], cosine: bool, inverse: bool) -> list[Value]:
        """Apply the 1-D transform to each of eight columns, skipping the zeros of its factors."""
        factors = sparse_factors(len(rows), cosine)
        if inverse:  # The transform is orthogonal.
            factors = [factor.T for factor in reversed(factors)]
        for factor in factors:
            rows = [self._linear_combination(rows, coefficients) for coefficients in factor]
        return rows

    def _linear_combination(self, rows: list[Value], coefficients: Any) -> Value:
        pairs = zip(rows, coefficients, strict=True)
        return reduce(self.add, [self.multiply(row, self.constant(c)) for row, c in pairs if c])

    def transform_block(
        self, row_addresses: list[Value], cosine: bool, inverse: bool
    ) -> Iterator[tuple[int, int, Value]]:
        """Apply the 2-D transform to a block: transform the columns, transpose, and do so again.

        Yield (row, first column, vector) for the result, which is left transposed. The inverse
        transposes it back.
        """
        size = len(row_addresses)
        first_columns = range(0, size, LANES)
        strips = [
            self.transform_columns([self.load(row, j) for row in row_addresses], cosine, inverse)
            for j in first_columns
        ]
        for strip, distance, i in product(strips, _EXCHANGES, range(size)):
            if not i & distance:
                partner = i + distance
                strip[i], strip[partner] = self.exchange(strip[i], strip[partner], distance)
        for j in first_columns:
            transposed = [row for strip in strips for row in strip[j : j + LANES]]
            for i, vector in enumerate(self.transform_columns(transposed, cosine, inverse)):
                yield i, j, vector


def _intrinsic(emit: Callable[..., None]) -> Any:
    """Turn a function that emits code into one that kernels can call.

    They call it with one tuple of arrays and integers. `emit` receives an `_Emitter`, and then a
    pointer for each array and a machine integer for each of the rest.
    """

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        arguments = []
        members = cgutils.unpack_tuple(builder, values[0])
        for numba_type, value in zip(signature.args[0], members, strict=True):
            if isinstance(numba_type, types.Array):
                arguments.append(context.make_array(numba_type)(context, builder, value).data)
            else:
                arguments.append(context.cast(builder, value, numba_type, types.intp))
        emit(_Emitter(builder), *arguments)

    return extending.intrinsic(lambda context, arguments: (types.void(arguments), generate))


@_intrinsic
def forward_2d(
    code: _Emitter,
    spectra: Value,
    spectrum_start: Value,
    image: Value,
    corner: Value,
    stride: Value,
    size: Value,
    cosine: Value,
) -> None:
    """Write to spectra[spectrum_start:] the transposed 2-D transform of a block of the image."""
    for side, is_cosine in code.specialise(size, cosine):
        rows = [code.row_address(image, corner, stride, i) for i in range(side)]
        for i, j, vector in code.transform_block(rows, is_cosine, inverse=False):
            code.store(vector, spectra, spectrum_start, i * side + j)


@_intrinsic
def add_inverse_2d(
    code: _Emitter,
    spectra: Value,
    spectrum_start: Value,
    image: Value,
    corner: Value,
    stride: Value,
    window: Value,
    size: Value,
    cosine: Value,
) -> None:
    """Invert `forward_2d`, multiply the block by the window, and add it to the image."""
    for side, is_cosine in code.specialise(size, cosine):
        rows = [code.address(spectra, spectrum_start, i * side) for i in range(side)]
        for i, j, vector in code.transform_block(rows, is_cosine, inverse=True):
            windowed = code.multiply(vector, code.load(window, i * side + j))
            target = code.row_address(image, corner, stride, i)
            code.store(code.add(windowed, code.load(target, j)), target, j)


@_intrinsic
def haar_across_blocks(
    code: _Emitter, spectra: Value, start: Value, area: Value, count: Value, inverse: Value
) -> None:
    """Apply the Haar transform in place to eight coefficients of `count` spectra, `area` apart."""
    for block_count, is_inverse in code.specialise(count, inverse):
        addresses = [code.row_address(spectra, start, area, block) for block in range(block_count)]
        rows = [code.load(address) for address in addresses]
        transformed = code.transform_columns(rows, cosine=False, inverse=is_inverse)
        for vector, address in zip(transformed, addresses, strict=True):
            code.store(vector, address)


@_intrinsic
def half_block_distances(
    code: _Emitter,
    distances: Value,
    first: Value,
    image: Value,
    corner: Value,
    jumps: Value,
    stride: Value,
    size: Value,
) -> None:
    """Write eight sums of squared differences, over size/2 rows, to distances[first:].

    Each compares the half block at `corner` with the one at `corner + jumps[first + n]`.
    """
    for side, _ in code.specialise(size, size.type(0)):
        addresses = [
            code.address(code.row_address(image, corner, stride, i), j)
            for i in range(side // 2)
            for j in range(0, side, LANES)
        ]
        reference = [code.load(address) for address in addresses]
        sums = {}
        for n in range(LANES):
            jump = code.builder.load(code.address(jumps, first, n))
            differences = (
                code.builder.fsub(vector, code.load(address, jump))
                for vector, address in zip(reference, addresses, strict=True)
            )
            sums[n] = reduce(code.add, (code.multiply(each, each) for each in differences))
        # Adding after each exchange of a transposition leaves the total of sums[n] in lane n.
        for distance in _EXCHANGES:
            sums = {
                n: code.add(*code.exchange(sums[n], sums[n + distance], distance))
                for n in sums
                if not n & distance
            }
        code.store(sums[0], distances, first)


@_intrinsic
def sum_outer_products(
    code: _Emitter,
    out: Value,
    stride: Value,
    left: Value,
    right: Value,
    pairs: Value,
    pair_count: Value,
    row: Value,
    column: Value,
) -> None:
    """Write the 8 × 8 tile at (row, column) of Σ outer(left[a:], right[b:]), over pairs (a, b)."""
    builder = code.builder
    sums = [cgutils.alloca_once_value(builder, code.constant(0)) for _ in range(LANES)]
    with cgutils.for_range(builder, pair_count) as loop:
        pair = code.address(pairs, loop.index, loop.index)  # Each pair takes two places.
        a, b = builder.load(pair), builder.load(code.address(pair, 1))
        left_vector, right_vector = code.load(left, a, row), code.load(right, b, column)
        for lane, total in enumerate(sums):
            broadcast = code.shuffle(left_vector, left_vector, [lane] * LANES)
            term = code.multiply(broadcast, right_vector)
            builder.store(code.add(builder.load(total), term), total)
    first_row = builder.mul(row, stride)
    for lane, total in enumerate(sums):
        code.store(builder.load(total), code.row_address(out, first_row, stride, lane), column)
