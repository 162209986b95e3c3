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
from heliosat_core.physics.radiative.lookup import clip, locate, mix, trilinear
from heliosat_core.physics.radiative.tables import MAX_RETRIEVED_DEPTH, RETRIEVED_NODES

# Over bright ground a cloud hardly brightens a pixel, or darkens it, and noise would be read as
# thick cloud. So a cloud is taken to add at least this share of what it adds over black ground.
_LEAST_CONTRAST = np.float32(0.2)
# Sea under clean air is darker than the table's haze over black ground. A negative albedo stands
# for that, since like the haze it fades from view as the cloud thickens.
_DARKEST, _BRIGHTEST = -0.3, 0.95
# A thick cloud transmits in proportion to 1/(depth + 1.42/(1 − g)) (van de Hulst 1980).
_ASYMPTOTIC_DEPTH = 10.0
_THICK_NODE = float(tables.depth_at(np.array(13 / (RETRIEVED_NODES - 1)), MAX_RETRIEVED_DEPTH))
_ONE = np.float32(1)
# Strides of the flat tables: along sun, view and azimuth, without a depth axis and with one.
_SUN, _VIEW = tables.ANGLE_NODES * tables.AZIMUTH_NODES, tables.AZIMUTH_NODES
_PHASE = tables.ANGLE_NODES * _SUN
_STEPS = (_SUN, _VIEW, 1)
_RISE_STEPS = (_SUN * RETRIEVED_NODES, _VIEW * RETRIEVED_NODES, RETRIEVED_NODES)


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
        table.path.ravel(),
        table.rise.ravel(),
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
    geometry = mus[:, None, None], mus[:, None], cosines, 0.1, ice
    seen = cloud_reflectance(depth, *geometry)
    if depth > MAX_RETRIEVED_DEPTH:  # a thick cloud reflects what it does not transmit
        depths = np.array([_THICK_NODE, MAX_RETRIEVED_DEPTH, depth])
        thinner, last, wanted = 1 / (depths + _ASYMPTOTIC_DEPTH)
        seen += (
            (seen - cloud_reflectance(depths[0], *geometry)) * (last - wanted) / (thinner - last)
        )
    return seen.astype(np.float32).ravel()


@inlined
def _place_zenith(mu: float) -> tuple[np.uint32, np.float32]:
    return locate(lookup.angle_position(clip(mu, tables.LOWEST_MU, 1.0)), tables.ANGLE_NODES)


@inlined
def _place_azimuth(cosine: float) -> tuple[np.uint32, np.float32]:
    return locate(lookup.azimuth_position(clip(cosine, -1.0, 1.0)), tables.AZIMUTH_NODES)


@kernel
def _read_angles(table: Floats, mu: Floats, mu_view: Floats, cosine: Floats, out: Floats) -> None:
    for i in range(out.size):
        if mu[i] > 0 and mu_view[i] > 0 and np.isfinite(cosine[i]):
            (s, ds), (v, dv) = _place_zenith(mu[i]), _place_zenith(mu_view[i])
            a, da = _place_azimuth(cosine[i])
            out[i] = trilinear(table, int(s * _SUN + v * _VIEW + a), _STEPS, (ds, dv, da))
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
    added = np.full(RETRIEVED_NODES + 1, np.inf, np.float32)
    for i in range(mu.size):
        excess = reflectance[i] - cloud_free[i]
        if not (mu[i] > 0 and mu_view[i] > 0 and np.isfinite(cloud_free[i] + cosine[i])):
            out[0, i] = out[1, i] = np.nan
            continue
        (s, ds), (v, dv) = _place_zenith(mu[i]), _place_zenith(mu_view[i])
        (a, da), p = _place_azimuth(cosine[i]), int(ice[i])
        corner, shares = int(s * _SUN + v * _VIEW + a), (ds, dv, da)

        both_ways = mix(transmittance[p, s, 0], transmittance[p, s + 1, 0], ds)
        both_ways *= mix(transmittance[p, v, 0], transmittance[p, v + 1, 0], dv)
        seen = max((cloud_free[i] - trilinear(path, corner, _STEPS, shares)) / both_ways, -_ONE)
        albedo = np.float32(clip(seen / (1 + seen * sky_albedo[p, 0]), _DARKEST, _BRIGHTEST))
        out[1, i] = albedo if albedo > 0 else 0
        if not 0 < excess < np.inf:
            out[0, i] = 0 if np.isfinite(excess) else np.nan
            continue

        bare = albedo * both_ways / (_ONE - albedo * sky_albedo[p, 0])
        corner = (p * _PHASE + corner) * RETRIEVED_NODES
        # All depths at once: vectorised, that is quicker than a search.
        for d in range(RETRIEVED_NODES):
            cloud = trilinear(rise, corner + d, _RISE_STEPS, shares)
            down = mix(transmittance[p, s, d], transmittance[p, s + 1, d], ds)
            up = mix(transmittance[p, v, d], transmittance[p, v + 1, d], dv)
            ground = albedo * down * up / (_ONE - albedo * sky_albedo[p, d])
            added[d] = max(cloud + ground - bare, _LEAST_CONTRAST * cloud)
        added[0], high = 0, RETRIEVED_NODES
        for d in range(RETRIEVED_NODES):  # the thinnest cloud that is bright enough
            high = min(high, d if added[d] >= excess else RETRIEVED_NODES)
        # Past the last node `added` is infinite, so the depth stops there.
        share = (excess - added[high - 1]) / (added[high] - added[high - 1])
        position = (high - 1 + share) / (RETRIEVED_NODES - 1)
        out[0, i] = lookup.depth_at(position, MAX_RETRIEVED_DEPTH)
