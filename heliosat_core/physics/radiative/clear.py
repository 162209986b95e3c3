"""The clear sky of maps and series: solved once a cell, then carried to each pixel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from heliosat_core.arrays import Floats, Ints, kernel
from heliosat_core.physics.atmosphere import FIELDS, LIMITS, SCALE_HEIGHT_M, Atmosphere
from heliosat_core.physics.radiative import lookup, oumbe, tables
from heliosat_core.physics.radiative.lookup import clip, locate, mix
from heliosat_core.physics.radiative.tables import CLEAR_SUN_NODES, Components

# A cell is solved at these heights above its own. Between them, optical depth is taken as quadratic
# in exp(-height / 4 km), which holds both the aerosol's profile and the slower ones of the gases.
_LEVELS_M = np.array([0.0, -1500, 2500])
_PROFILE_HEIGHT_M = 2 * SCALE_HEIGHT_M
_, _BELOW, _ABOVE = np.exp(-_LEVELS_M / _PROFILE_HEIGHT_M)
_DEEPEST_VALLEY_M = -4000.0


@dataclass(frozen=True)
class Cells:
    """Clear skies, ready for any sun, altitude and ground."""

    profiles: Floats  # (cell, level, quantity, sun)
    altitude_m: Floats


def prepare_cells(atmosphere: Atmosphere, *, bands: bool = False) -> Cells:
    """Solve each atmosphere, numbered in C order. `bands` adds UV and PAR.

    One that is missing or outside `atmosphere.LIMITS` gives NaN at all its pixels.
    """
    _, columns = lookup.flatten(*((getattr(atmosphere, name), np.float32) for name in FIELDS))
    limits = (LIMITS[name] for name in FIELDS)
    valid = np.all([(v >= a) & (v <= b) for v, (a, b) in zip(columns, limits, strict=True)], axis=0)
    air = Atmosphere(*(np.where(valid, values, 0) for values in columns))
    places = np.empty((len(FIELDS), valid.size, _LEVELS_M.size), np.float32)
    for place, values in zip(places, tables.clear_positions(air, _LEVELS_M[:, None]), strict=True):
        place.T[:] = values

    clear = tables.clear_tables()
    quantities = 7 if bands else 3
    profiles = np.zeros((valid.size, _LEVELS_M.size, quantities, CLEAR_SUN_NODES), np.float32)
    _blend(
        clear.sky.reshape(*clear.sky.shape[:-2], -1),
        clear.ozone.reshape(*clear.ozone.shape[:-2], -1),
        places.reshape(len(places), -1),
        profiles.reshape(-1, quantities * CLEAR_SUN_NODES),
    )
    return Cells(profiles, np.where(valid, columns[-1], np.float32("nan")))


def clear_sky(
    cells: Cells,
    cell: ArrayLike,
    mu: ArrayLike,
    altitude_m: ArrayLike,
    albedo: ArrayLike,
    *,
    paper: bool = False,
) -> Components:
    """Irradiance on the horizontal per unit of extraterrestrial normal irradiance.

    `cell` numbers each pixel's cell; one that does not exist gives NaN. `mu` is the cosine of the
    solar zenith. `paper` takes the sun's height and the altitude through Oumbe's (2010) fits.
    """
    shape, (index, *pixels) = lookup.flatten(
        (cell, np.int32), (mu, np.float32), (altitude_m, np.float32), (albedo, np.float32)
    )

    def model(mu: ArrayLike, altitude_m: ArrayLike, albedo: ArrayLike) -> Floats:
        _, flat = lookup.flatten(
            (index, np.int32), (mu, np.float32), (altitude_m, np.float32), (albedo, np.float32)
        )
        light = np.empty((cells.profiles.shape[2] // 2 + 1, index.size), np.float32)
        _carry(cells.profiles, cells.altitude_m, flat[0], flat[1], flat[2], flat[3], light)
        return light

    if paper:
        light = oumbe.clear_sky(model, cells.altitude_m.take(index, mode="clip"), *pixels)
    else:
        light = model(*pixels)
    return Components(*light.astype(np.float32, copy=False).reshape(len(light), *shape))


@kernel
def _blend(sky: Floats, ozone: Floats, places: Floats, out: Floats) -> None:
    for i in range(len(out)):
        z, dz = locate(places[0, i], sky.shape[0])
        a, da = locate(places[1, i], sky.shape[1])
        n, dn = locate(places[2, i], sky.shape[2])
        w, dw = locate(places[3, i], sky.shape[3])
        o, do = locate(places[4, i], ozone.shape[1])
        for j in range(2):
            share = da if j else np.float32(1) - da
            for k in range(out.shape[1]):
                low = mix(
                    mix(sky[z, a + j, n, w, k], sky[z, a + j, n, w + 1, k], dw),
                    mix(sky[z, a + j, n + 1, w, k], sky[z, a + j, n + 1, w + 1, k], dw),
                    dn,
                )
                high = mix(
                    mix(sky[z + 1, a + j, n, w, k], sky[z + 1, a + j, n, w + 1, k], dw),
                    mix(sky[z + 1, a + j, n + 1, w, k], sky[z + 1, a + j, n + 1, w + 1, k], dw),
                    dn,
                )
                gas = mix(ozone[a + j, o, k], ozone[a + j, o + 1, k], do)
                out[i, k] += share * (mix(low, high, dz) + gas)


@kernel
def _carry(
    profiles: Floats,
    cell_altitude: Floats,
    cell: Ints,
    mu: Floats,
    altitude: Floats,
    albedo: Floats,
    out: Floats,
) -> None:
    values = np.empty(profiles.shape[2], np.float32)
    for i in range(mu.size):
        c = cell[i]
        height = altitude[i] - cell_altitude[c] if 0 <= c < len(profiles) else np.nan
        if not (mu[i] > 0 and np.isfinite(height + albedo[i])):
            for row in range(len(out)):
                out[row, i] = 0 if mu[i] <= 0 else np.nan
            continue
        sun = min(mu[i], 1.0)
        s, ds = locate(lookup.sun_position(sun), CLEAR_SUN_NODES)
        x = np.exp(np.float32(-max(height, _DEEPEST_VALLEY_M) / _PROFILE_HEIGHT_M))
        below = (x - 1) * (x - _ABOVE) / ((_BELOW - 1) * (_BELOW - _ABOVE))
        above = (x - 1) * (x - _BELOW) / ((_ABOVE - 1) * (_ABOVE - _BELOW))
        for q in range(values.size):
            own = mix(profiles[c, 0, q, s], profiles[c, 0, q, s + 1], ds)
            lower = mix(profiles[c, 1, q, s], profiles[c, 1, q, s + 1], ds)
            upper = mix(profiles[c, 2, q, s], profiles[c, 2, q, s + 1], ds)
            values[q] = own + below * (lower - own) + above * (upper - own)
        scale = lookup.inverse_air_mass(sun)
        ground = clip(albedo[i], 0.0, 1.0)
        for row in range(1, len(out)):
            black = scale * np.exp(np.float32(-values[2 * row - 1] / scale))
            out[row, i] = black / (1 - ground * values[2 * row])
        out[0, i] = min(sun * np.exp(np.float32(-values[0] / scale)), out[1, i])
