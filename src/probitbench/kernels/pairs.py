"""Lanes of 32-bit words that each hold two 16-bit integers, for matrix products at twice the speed of singles.

x86 processors multiply two such pairs and add the products in one instruction. The code here is plain LLVM,
which finds that instruction where it exists. Overflow wraps around, so every input has one result everywhere.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from probitbench.kernels.lanes import SINGLE_LANES, WIDTH, WORD_LANES, WORDS, indices, primitive

Words = NDArray[np.int32]
LARGEST = 2**15 - 1
_HALVES = ir.VectorType(ir.IntType(16), 2 * WIDTH)
_WIDENED = ir.VectorType(ir.IntType(32), 2 * WIDTH)


def paired(matrix: NDArray[np.int16]) -> Words:
    """Return a view of `matrix` in which each two neighbours in a row form one word."""
    return np.ascontiguousarray(matrix).view(np.int32)


@primitive
def zero_words(_: Any) -> Any:
    return WORD_LANES(), lambda *_: ir.Constant(WORDS, None)


@primitive
def pair(_: Any, first: Any, second: Any) -> Any:
    """Pack into one word the low 16 bits of two singles, to each of which `SINGLE_ROUNDER` was added."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        low, high = (builder.bitcast(value, WORDS) for value in values)
        low = builder.and_(low, ir.Constant(WORDS, [0xFFFF] * WIDTH))
        return builder.or_(low, builder.shl(high, ir.Constant(WORDS, [16] * WIDTH)))

    return WORD_LANES(SINGLE_LANES, SINGLE_LANES), generate


@primitive
def add_products(_: Any, a: Any, b: Any, sums: Any) -> Any:
    """Return sums + a.first b.first + a.second b.second, where `sums` holds whole 32-bit integers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        products = builder.mul(*(builder.sext(builder.bitcast(value, _HALVES), _WIDENED) for value in values[:2]))
        halves = (builder.shuffle_vector(products, products, indices(range(half, 2 * WIDTH, 2))) for half in (0, 1))
        return builder.add(values[2], builder.add(*halves))

    return WORD_LANES(WORD_LANES, WORD_LANES, WORD_LANES), generate


@primitive
def sums_to_single(_: Any, sums: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sitofp(values[0], context.get_value_type(SINGLE_LANES))

    return SINGLE_LANES(WORD_LANES), generate
