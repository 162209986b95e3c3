"""What a cloud leaves of the clear sky, for maps and series."""

import numpy as np
from numpy.typing import ArrayLike

from heliosat_core.arrays import Bools, Floats, kernel
from heliosat_core.physics.radiative import lookup, oumbe, tables
from heliosat_core.physics.radiative.lookup import clip, locate, mix, trilinear
from heliosat_core.physics.radiative.tables import MAX_DEPTH, Components

# Strides of the flat table. As constants they make a look-up much faster.
_ALBEDO = len(tables.BANDS)
_SUN = _ALBEDO * tables.ALBEDO_NODES
_DEPTH = _SUN * tables.CLOUD_SUN_NODES
_HAZE = _DEPTH * tables.DEPTH_NODES
_PHASE = _HAZE * tables.HAZE_NODES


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
    _look_up(clouds.index.ravel(), clouds.extinction, depth, ice, mu, albedo, aod550, indices)
    if paper:
        two_stream = oumbe.cloud_index(depth, ice, mu, albedo, aod550)[: len(indices) - 1]
        indices[1:] = np.where(np.isnan(indices[1:]), np.nan, two_stream)
    return Components(*indices.reshape(len(indices), *shape))


@kernel
def _look_up(
    index: Floats,
    extinction: Floats,
    depth: Floats,
    ice: Bools,
    mu: Floats,
    albedo: Floats,
    aod550: Floats,
    out: Floats,
) -> None:
    for i in range(depth.size):
        known = depth[i] >= 0 and np.isfinite(mu[i] + albedo[i] + aod550[i])
        if not known or depth[i] == 0:
            for row in range(len(out)):
                out[row, i] = 1 if known else np.nan
            continue
        p, tau, sun = int(ice[i]), min(depth[i], MAX_DEPTH), clip(mu[i], 0.0, 1.0)
        slant = min(tau / max(sun, tables.HORIZON), MAX_DEPTH)
        d, dd = locate(lookup.depth_position(slant, MAX_DEPTH), tables.DEPTH_NODES)
        out[0, i] = np.exp(np.float32(-slant * mix(extinction[p, d], extinction[p, d + 1], dd)))

        d, dd = locate(lookup.depth_position(tau, MAX_DEPTH), tables.DEPTH_NODES)
        s, ds = locate(lookup.sun_position(sun), tables.CLOUD_SUN_NODES)
        a, da = locate(lookup.albedo_position(clip(albedo[i], 0.0, 1.0)), tables.ALBEDO_NODES)
        h, dh = locate(lookup.haze_position(clip(aod550[i], 0.0, 10.0)), tables.HAZE_NODES)
        corner = int(p * _PHASE + h * _HAZE + d * _DEPTH + s * _SUN + a * _ALBEDO)
        steps, shares = (_DEPTH, _SUN, _ALBEDO), (dd, ds, da)
        for band in range(len(out) - 1):
            cleaner = trilinear(index, corner + band, steps, shares)
            hazier = trilinear(index, corner + band + _HAZE, steps, shares)
            out[band + 1, i] = mix(cleaner, hazier, dh)
