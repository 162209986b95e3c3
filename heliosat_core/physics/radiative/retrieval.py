"""Cloud optical depth from one visible reflectance, and the forward model that it inverts.

Reflectances are π L / (E μ0) at the top of the atmosphere near 0.64 µm. `cos_azimuth` is the cosine
of the sun's azimuth less the satellite's, both seen from the ground: +1 is backscatter.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from heliosat_core.arrays import Bools, Floats, inlined, kernel
from heliosat_core.physics.radiative import lookup, tables
from heliosat_core.physics.radiative.lookup import clip, locate, mix
from heliosat_core.physics.radiative.tables import MAX_RETRIEVED_DEPTH, RETRIEVED_NODES

# Over bright ground a cloud hardly brightens a pixel, or darkens it, and noise would be read as
# thick cloud. So a cloud is taken to add at least this share of what it adds over black ground.
_LEAST_CONTRAST = np.float32(0.2)
# Sea under clean air is darker than the table's haze over black ground. A negative albedo stands
# for that, since like the haze it fades from view as the cloud thickens.
_DARKEST, _BRIGHTEST = -0.3, 0.95
_ONE = np.float32(1)


class Retrieval(NamedTuple):
    depth: Floats  # at 550 nm
    albedo: Floats  # of the ground, in the satellite's band


def retrieve_cloud(
    reflectance: ArrayLike,
    cloud_free: ArrayLike,
    mu: ArrayLike,
    mu_view: ArrayLike,
    cos_azimuth: ArrayLike,
    ice: ArrayLike = False,
) -> Retrieval:
    """Find the ground that explains `cloud_free`, then the cloud that explains `reflectance`.

    The depth is zero at or below `cloud_free` and stops at 100. With no sun or no view it is NaN.
    """
    floats = reflectance, cloud_free, mu, mu_view, cos_azimuth
    shape, pixels = lookup.flatten(*((v, np.float32) for v in floats), (ice, np.bool_))
    table = tables.reflectance_tables()
    out = np.empty((2, pixels[0].size), np.float32)
    _invert(
        table.path,
        table.rise,
        table.transmittance,
        table.sky_albedo,
        tuple(pixels[:5]),
        pixels[5],
        out,
    )
    return Retrieval(*out.reshape(2, *shape))


def cloud_reflectance(
    depth: ArrayLike,
    mu: ArrayLike,
    mu_view: ArrayLike,
    cos_azimuth: ArrayLike,
    albedo: ArrayLike,
    ice: ArrayLike = False,
) -> Floats:
    """The reflectance of a cloud over Lambertian ground, in plain float64."""
    table = tables.reflectance_tables()
    depth, mu, mu_view, cos_azimuth, albedo, phase = np.broadcast_arrays(
        *(np.asarray(v, float) for v in (depth, mu, mu_view, cos_azimuth, albedo, ice))
    )
    sun, view = (
        np.where(m > 0, tables.angle_position(m.clip(tables.LOWEST_MU, 1)), np.nan)
        for m in (mu, mu_view)
    )
    angles = sun, view, tables.azimuth_position(cos_azimuth.clip(-1, 1))
    thickness = tables.depth_position(depth.clip(0, MAX_RETRIEVED_DEPTH), MAX_RETRIEVED_DEPTH)
    black = tables.read(table.path, *angles) + tables.read(table.rise, phase, *angles, thickness)
    down, up = (tables.read(table.transmittance, phase, m, thickness) for m in (sun, view))
    return black + albedo * down * up / (
        1 - albedo * tables.read(table.sky_albedo, phase, thickness)
    )


def thick_cloud_reflectance(
    mu: ArrayLike,
    mu_view: ArrayLike,
    cos_azimuth: ArrayLike,
    *,
    depth: float = MAX_RETRIEVED_DEPTH,
    ice: bool = False,
) -> Floats:
    """`cloud_reflectance` for one depth over dark land, fast enough for every pixel."""
    shape, angles = lookup.flatten(*((v, np.float32) for v in (mu, mu_view, cos_azimuth)))
    out = np.empty(angles[0].size, np.float32)
    _read_angles(_one_cloud(depth, ice), angles[0], angles[1], angles[2], out)
    return out.reshape(shape)


@cache
def _one_cloud(depth: float, ice: bool) -> Floats:
    mus, cosines = tables.ANGLE_MUS, tables.AZIMUTH_COSINES
    seen = cloud_reflectance(depth, mus[:, None, None], mus[:, None], cosines, 0.1, ice)
    return seen.astype(np.float32)


_Place = tuple[np.uint32, np.float32]


@inlined
def _place_zenith(mu: float) -> _Place:
    return locate(lookup.angle_position(clip(mu, tables.LOWEST_MU, 1.0)), tables.ANGLE_NODES)


@inlined
def _place_azimuth(cosine: float) -> _Place:
    return locate(lookup.azimuth_position(clip(cosine, -1.0, 1.0)), tables.AZIMUTH_NODES)


@kernel
def _trilinear(table: Floats, sun: _Place, view: _Place, azimuth: _Place) -> np.float32:
    (s, ds), (v, dv), (a, da) = sun, view, azimuth
    higher = mix(
        mix(table[s, v, a], table[s, v, a + 1], da),
        mix(table[s, v + 1, a], table[s, v + 1, a + 1], da),
        dv,
    )
    lower = mix(
        mix(table[s + 1, v, a], table[s + 1, v, a + 1], da),
        mix(table[s + 1, v + 1, a], table[s + 1, v + 1, a + 1], da),
        dv,
    )
    return mix(higher, lower, ds)


@kernel
def _read_angles(table: Floats, mu: Floats, mu_view: Floats, cosine: Floats, out: Floats) -> None:
    for i in range(out.size):
        if mu[i] > 0 and mu_view[i] > 0 and np.isfinite(cosine[i]):
            sun, view = _place_zenith(mu[i]), _place_zenith(mu_view[i])
            out[i] = _trilinear(table, sun, view, _place_azimuth(cosine[i]))
        else:
            out[i] = np.nan


@kernel
def _invert(
    path: Floats,
    rise: Floats,
    transmittance: Floats,
    sky_albedo: Floats,
    pixels: tuple[Floats, ...],
    ice: Bools,
    out: Floats,
) -> None:
    reflectance, cloud_free, mu, mu_view, cosine = pixels
    for i in range(mu.size):
        excess = reflectance[i] - cloud_free[i]
        if not (mu[i] > 0 and mu_view[i] > 0 and np.isfinite(cloud_free[i] + cosine[i])):
            out[0, i] = out[1, i] = np.nan
            continue
        sun, view = _place_zenith(mu[i]), _place_zenith(mu_view[i])
        azimuth = _place_azimuth(cosine[i])
        (s, ds), (v, dv), (a, da), p = sun, view, azimuth, int(ice[i])

        both_ways = mix(transmittance[p, s, 0], transmittance[p, s + 1, 0], ds)
        both_ways *= mix(transmittance[p, v, 0], transmittance[p, v + 1, 0], dv)
        seen = max((cloud_free[i] - _trilinear(path, sun, view, azimuth)) / both_ways, -_ONE)
        albedo = np.float32(clip(seen / (1 + seen * sky_albedo[p, 0]), _DARKEST, _BRIGHTEST))
        out[1, i] = albedo if albedo > 0 else 0
        if not 0 < excess < np.inf:
            out[0, i] = 0 if np.isfinite(excess) else np.nan
            continue

        bare = albedo * both_ways / (_ONE - albedo * sky_albedo[p, 0])
        low, high, at_low, at_high = 0, RETRIEVED_NODES, np.float32(0), np.float32(np.inf)
        while high - low > 1:
            d = (low + high) >> 1
            higher = mix(
                mix(rise[p, s, v, a, d], rise[p, s, v, a + 1, d], da),
                mix(rise[p, s, v + 1, a, d], rise[p, s, v + 1, a + 1, d], da),
                dv,
            )
            lower = mix(
                mix(rise[p, s + 1, v, a, d], rise[p, s + 1, v, a + 1, d], da),
                mix(rise[p, s + 1, v + 1, a, d], rise[p, s + 1, v + 1, a + 1, d], da),
                dv,
            )
            cloud = mix(higher, lower, ds)
            down = mix(transmittance[p, s, d], transmittance[p, s + 1, d], ds)
            up = mix(transmittance[p, v, d], transmittance[p, v + 1, d], dv)
            ground = albedo * down * up / (_ONE - albedo * sky_albedo[p, d])
            added = max(cloud + ground - bare, _LEAST_CONTRAST * cloud)
            if added < excess:
                low, at_low = d, added
            else:
                high, at_high = d, added
        # Past the last node `at_high` is infinite, so the depth stops there.
        position = (low + (excess - at_low) / (at_high - at_low)) / (RETRIEVED_NODES - 1)
        out[0, i] = lookup.depth_at(position, MAX_RETRIEVED_DEPTH)
