"""Scalar helpers that the kernels share, and the preparation of their arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from heliosat_core.arrays import Floats, inlined, kernel
from heliosat_core.physics.radiative import tables

# The tables' own axis functions, compiled for scalars.
_Axis = Callable[..., Any]
sun_position: _Axis = inlined(tables.sun_position)
inverse_air_mass: _Axis = inlined(tables.inverse_air_mass)
depth_position: _Axis = inlined(tables.depth_position)
depth_at: _Axis = inlined(tables.depth_at)
albedo_position: _Axis = inlined(tables.albedo_position)
haze_position: _Axis = inlined(tables.haze_position)
angle_position: _Axis = inlined(tables.angle_position)
azimuth_position: _Axis = inlined(tables.azimuth_position)


@inlined
def locate(position: float, nodes: int) -> tuple[np.uint32, np.float32]:
    """The node before a position from 0 to 1 on an even axis, and the way to the next."""
    scaled = position * (nodes - 1)
    node = min(int(scaled), nodes - 2)
    # Unsigned, so that the compiler drops its checks for negative indices.
    return np.uint32(node), np.float32(scaled - node)


@inlined
def mix(low: np.float32, high: np.float32, share: np.float32) -> np.float32:
    return low + (high - low) * share


@kernel
def trilinear(
    table: Floats, corner: int, steps: tuple[int, int, int], shares: tuple[np.float32, ...]
) -> np.float32:
    """Interpolate in a flat table, from a corner along three axes with these strides."""
    (x, y, z), (dx, dy, dz) = steps, shares
    at = corner
    near = mix(mix(table[at], table[at + z], dz), mix(table[at + y], table[at + y + z], dz), dy)
    at += x
    far = mix(mix(table[at], table[at + z], dz), mix(table[at + y], table[at + y + z], dz), dy)
    return mix(near, far, dx)


@inlined
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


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
