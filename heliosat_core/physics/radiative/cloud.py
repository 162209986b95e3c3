"""What a cloud leaves of the clear sky, for maps and series."""

import numpy as np
from numpy.typing import ArrayLike

from heliosat_core.arrays import Bools, Floats, kernel
from heliosat_core.physics.radiative import lookup, oumbe, tables
from heliosat_core.physics.radiative.lookup import NEXT, index, linear, locate, mix, trilinear
from heliosat_core.physics.radiative.tables import MAX_DEPTH, Components

# Strides of the flat table. As constants they make a look-up much faster.
_ALBEDO = index(len(tables.BANDS))
_SUN = _ALBEDO * index(tables.ALBEDO_NODES)
_DEPTH = _SUN * index(tables.CLOUD_SUN_NODES)
_HAZE = _DEPTH * index(tables.DEPTH_NODES)
_PHASE = _HAZE * index(tables.HAZE_NODES)


def cloud_factor(
    depth: ArrayLike,
    ice: ArrayLike,
    mu: ArrayLike,
    albedo: ArrayLike,
    aod550: ArrayLike = tables.MEAN_AOD550,
    *,
    bands: bool = False,
    paper: bool = False,
) -> Components:
    """Clear-sky indices under a cloud of this optical depth at 550 nm; exactly one with none.

    The beam is what a pyrheliometer sees. A sun below the horizon is taken as on it. Give the
    aerosol where it is known: in dust it moves the index by tens of percent. `bands` adds UV and
    PAR; `paper` takes the global light from the two-stream model.
    """
    shape, (depth, ice, mu, albedo, aod550) = lookup.flatten(
        (depth, np.float32),
        (ice, np.bool_),
        (mu, np.float32),
        (albedo, np.float32),
        (aod550, np.float32),
    )
    clouds = tables.cloud_tables()
    indices = np.empty((4 if bands else 2, depth.size), np.float32)
    tau, sun = np.where(depth < 0, np.float32("nan"), depth).clip(0, MAX_DEPTH), mu.clip(0, 1)
    places = (
        tables.haze_position(aod550.clip(0, 10)),
        tables.depth_position(tau, MAX_DEPTH),
        tables.sun_position(sun),
        tables.albedo_position(albedo.clip(0, 1)),
    )
    slant = np.minimum(tau / np.maximum(sun, tables.HORIZON), MAX_DEPTH)
    along = tables.depth_position(slant, MAX_DEPTH)
    _look_up(clouds.index.ravel(), clouds.extinction.ravel(), ice, places, along, indices)
    np.exp(-slant * indices[0], out=indices[0])
    if paper:
        two_stream = oumbe.cloud_index(depth, ice, mu, albedo, aod550)[: len(indices) - 1]
        indices[1:] = np.where(np.isnan(indices[1:]), np.nan, two_stream)
    return Components(*indices.reshape(len(indices), *shape))


@kernel
def _look_up(
    table: Floats,
    extinction: Floats,
    ice: Bools,
    places: tuple[Floats, ...],
    along: Floats,
    out: Floats,
) -> None:
    """The share of the slant depth that dims the beam, and then each band's index."""
    haze, depth, sun, albedo = places
    for i in range(depth.size):
        known = not np.isnan(haze[i] + depth[i] + sun[i] + albedo[i])
        if not known or depth[i] == 0:
            for row in range(len(out)):
                out[row, i] = 1 if known else np.nan
            continue
        p, (d, dd) = index(ice[i]), locate(along[i], tables.DEPTH_NODES)
        out[0, i] = linear(extinction, p * index(tables.DEPTH_NODES) + d, NEXT, dd)

        h, dh = locate(haze[i], tables.HAZE_NODES)
        d, dd = locate(depth[i], tables.DEPTH_NODES)
        s, ds = locate(sun[i], tables.CLOUD_SUN_NODES)
        a, da = locate(albedo[i], tables.ALBEDO_NODES)
        corner = p * _PHASE + h * _HAZE + d * _DEPTH + s * _SUN + a * _ALBEDO
        steps, shares = (_DEPTH, _SUN, _ALBEDO), (dd, ds, da)
        for row in range(1, len(out)):
            cleaner = trilinear(table, corner, steps, shares)
            out[row, i] = mix(cleaner, trilinear(table, corner + _HAZE, steps, shares), dh)
            corner += NEXT
