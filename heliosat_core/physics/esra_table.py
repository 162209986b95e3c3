"""`physics.esra` for millions of pixels: its air masses come from a table."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from heliosat_core.arrays import Floats, kernel
from heliosat_core.physics import esra

_SUN_STEPS = 256  # in the square root of the cosine, which crowds them towards the horizon
_LOWEST_M, _STEP_M, _LEVELS = -500.0, 100.0, 97


def transmittances(
    cos_zenith: ArrayLike, linke_turbidity: ArrayLike, altitude_m: ArrayLike
) -> tuple[Floats, Floats]:
    """Beam and diffuse transmittance in float32."""
    arrays = np.broadcast_arrays(cos_zenith, linke_turbidity, altitude_m)
    mu, linke, altitude = (np.array(a, np.float32, order="C").reshape(-1) for a in arrays)
    beam, diffuse = np.empty((2, mu.size), np.float32)
    _beam_exponent(_depths(), mu, linke, altitude, beam)
    pressure = np.exp(altitude * np.float32(-1 / esra.SCALE_HEIGHT_M))
    _diffuse(mu, linke * pressure, diffuse)
    return np.exp(beam, out=beam).reshape(arrays[0].shape), diffuse.reshape(arrays[0].shape)


@cache
def _depths() -> Floats:
    mu = (np.arange(_SUN_STEPS + 2) / _SUN_STEPS) ** 2
    altitude = _LOWEST_M + _STEP_M * np.arange(_LEVELS)
    return esra.beam_depth(mu, altitude[:, None]).astype(np.float32)


@kernel
def _beam_exponent(
    depths: Floats, mu: Floats, linke: Floats, altitude: Floats, out: Floats
) -> None:
    f = np.float32
    for i in range(mu.size):
        if np.isnan(mu[i] + altitude[i]):
            out[i] = np.nan
            continue
        sun = np.sqrt(min(max(mu[i], f(0)), f(1))) * f(_SUN_STEPS)
        level = min(max((altitude[i] - f(_LOWEST_M)) / f(_STEP_M), f(0)), f(_LEVELS - 2))
        s, z = np.uint32(sun), np.uint32(level)
        low = depths[z, s] + (depths[z, s + 1] - depths[z, s]) * (sun - f(s))
        high = depths[z + 1, s] + (depths[z + 1, s + 1] - depths[z + 1, s]) * (sun - f(s))
        out[i] = -linke[i] * (low + (high - low) * (level - f(z)))


@kernel
def _diffuse(mu: Floats, turbidity: Floats, out: Floats) -> None:
    f = np.float32
    for i in range(mu.size):
        m, t = min(max(mu[i], f(0)), f(1)), max(turbidity[i], f(1))
        overhead = f(-0.015843) + t * (f(0.030543) + t * f(0.0003797))
        constant = max(overhead * (f(0.26463) + t * (f(-0.061581) + t * f(0.0031408))), f(0.002))
        linear = f(2.0402) + t * (f(0.018945) + t * f(-0.011161))
        square = f(-1.3025) + t * (f(0.039231) + t * f(0.0085079))
        out[i] = constant + overhead * m * (linear + m * square)
