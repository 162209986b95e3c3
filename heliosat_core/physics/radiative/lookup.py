"""What the table look-ups share.

Only the reading of a table goes pixel by pixel. Positions and exponentials are worked out before
and after it in float32 numpy, whose vector instructions are several times faster.
"""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from heliosat_core.arrays import Floats, Real, inlined

# Unsigned, so that the compiler drops its checks for negative indices.
index = np.uint64
NEXT = index(1)


@inlined
def locate(position: Real, nodes: int) -> tuple[np.uint64, np.float32]:
    """The node before a position from 0 to 1 on an even axis, and the way to the next.

    NaN gives the first node, and a way of NaN.
    """
    scaled = position * np.float32(nodes - 1)
    node = np.int32(min(scaled, np.float32(nodes - 2)) if scaled > 0 else np.float32(0))
    return index(node), scaled - np.float32(node)


@inlined
def mix(low: np.float32, high: np.float32, share: np.float32) -> np.float32:
    return low + (high - low) * share


@inlined
def linear(table: Floats, at: np.uint64, step: np.uint64, share: np.float32) -> np.float32:
    return mix(table[at], table[at + step], share)


@inlined
def trilinear(
    table: Floats, at: np.uint64, steps: tuple[np.uint64, ...], shares: tuple[np.float32, ...]
) -> np.float32:
    """Interpolate in a flat table, from a corner along three axes with these strides."""
    (x, y, z), (dx, dy, dz) = steps, shares
    near = mix(linear(table, at, z, dz), linear(table, at + y, z, dz), dy)
    far = mix(linear(table, at + x, z, dz), linear(table, at + x + y, z, dz), dy)
    return mix(near, far, dx)


def flatten(*arguments: tuple[ArrayLike, DTypeLike]) -> tuple[tuple[int, ...], list[NDArray]]:
    """Broadcast to flat arrays of one length, which kernels trust, and give their common shape.

    Arrays that are already so are not copied. All come back read-only, so that a kernel is
    compiled once.
    """
    arrays = [np.asarray(values, dtype) for values, dtype in arguments]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    flat = [np.ascontiguousarray(np.broadcast_to(array, shape)).reshape(-1) for array in arrays]
    for array in flat:
        array.flags.writeable = False
    return shape, flat
