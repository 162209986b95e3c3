"""One scene into each method's map: retrieve by rows, move the shadows, finish by tiles."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from heliosat_core import times
from heliosat_core.archive import maps, netcdf, scenes, series
from heliosat_core.archive.archive import Archive
from heliosat_core.archive.netcdf import Tiles
from heliosat_core.archive.series import INDEX, pack_quality
from heliosat_core.arrays import Floats, Ints, in_threads, row_blocks
from heliosat_core.grid import Window
from heliosat_core.methods.method import Pixels, observe
from heliosat_core.methods.table import method_named
from heliosat_core.physics import sun
from heliosat_core.physics.decomposition import beam_index
from heliosat_core.physics.footprint import cloud_height_km
from heliosat_core.physics.sky import clear_sky, irradiance, spectrum
from heliosat_core.pipeline.albedo import view_of
from heliosat_core.pipeline.day import Day
from heliosat_core.quality import Code, Flag, Sky
from heliosat_core.scene import Clouds, Scene

_NAN = np.float32("nan")
_CLOUDY = 0.05  # a pixel this much brighter than its reference has a cloud whose height counts
SERIES_FIELDS = ("kc", "kb", "quality")


@dataclass
class Product:
    """One method's result for one slot, compressed."""

    line_seconds: Floats
    tiles: dict[str, Tiles] = field(default_factory=lambda: defaultdict(dict))
    metrics: dict[str, float] = field(default_factory=dict)  # for `validation.slots.MAP_SUITE`


@dataclass
class _Seen:
    """Whole images, filled in by rows."""

    mu_sun: Floats
    code: Ints
    cloud_km: Floats | None
    flags: dict[str, Ints] = field(default_factory=dict)
    indices: dict[str, dict[str, Floats]] = field(default_factory=dict)
    clouds: dict[str, dict[str, Ints]] = field(default_factory=dict)


def compute(day: Day, slot: datetime, final: bool) -> dict[str, Product]:
    """Each of the archive's methods, for one slot."""
    scene = scenes.read_scene(day.archive, slot)
    seen = _retrieve(day, scene, scenes.read_clouds(day.archive, day.inputs, slot))
    processing = day.archive.processing
    height = _cell_heights(day, seen.cloud_km)
    offsets = day.footprint.offsets(scene.line_times, height, day.ground_m / 1000)
    products = {}
    for method, indices in seen.indices.items():
        for name, values in indices.items():
            indices[name] = day.footprint.apply(values, offsets, processing.footprint_km)
        if not final:
            seen.flags[method] |= np.int16(Flag.PROVISIONAL)
        products[method] = _finish(day, scene, method, seen)
        indices.clear()
    return products


def worst(products: dict[str, Product]) -> dict[str, float]:
    """The metrics of a slot: of each, the worst among the methods."""
    return _worst([product.metrics for product in products.values()])


def encode(day: Day, slot: datetime, method: str, product: Product, final: bool) -> bytes:
    archive = day.archive
    platform = scenes.read_summary(archive, slot).platform
    return maps.encode_map(
        archive,
        method,
        "slot",
        (slot, slot + archive.cadence),
        product.tiles,
        final=final,
        line_seconds=product.line_seconds,
        platform=platform,
        calibration_gain=f"{day.background.gains.get(platform, 1):.4f}",
        atmosphere=_atmosphere(day, slot, day.skies[method]),
    )


def series_tile(
    chunks: list[bytes], line_seconds: Floats, window: Window, shape: tuple[int, int]
) -> Ints:
    """A tile's values for the series store, from its chunks of `SERIES_FIELDS`."""
    rows, columns = window
    size = rows.stop - rows.start, columns.stop - columns.start
    fields = [netcdf.expand(chunk, "int16", shape)[: size[0], : size[1]] for chunk in chunks]
    delay = np.rint(line_seconds[rows, None]).astype(np.int16)
    return np.stack([*fields, np.broadcast_to(delay, size)])


def shard(archive: Archive, method: str, product: Product) -> bytes:
    """A slot for the provisional series store."""
    cube, shape = series.provisional_cube(archive, method), archive.grid.shape
    block = np.empty((len(cube.fields), 1, *shape), np.int16)
    for window in netcdf.tile_windows(shape):
        chunks = [product.tiles[name][netcdf.corner(window)] for name in SERIES_FIELDS]
        block[:, 0, *window] = series_tile(chunks, product.line_seconds, window, shape)
    return cube.encode(block)


def _atmosphere(day: Day, slot: datetime, sky: Sky) -> str:
    if sky is Sky.ESRA:
        return "ESRA clear sky, with the monthly Linke turbidity climatology"
    on_earth = np.isfinite(day.archive.terrain.latitude[day.cells.centres])
    climatology = day.air.flags[slot.hour][on_earth].astype(int) & Flag.CLIMATOLOGY > 0
    if climatology.all():
        return "built-in climatology"
    return "CAMS, and the built-in climatology where flagged" if climatology.any() else "CAMS"


def _retrieve(day: Day, scene: Scene, clouds: Clouds | None) -> _Seen:
    shape, processing = scene.grid.shape, day.archive.processing
    has_heights = scene.thermal is not None or (clouds and clouds.top_height_m is not None)
    heights = np.empty(shape, np.float32) if has_heights else None
    seen = _Seen(np.empty(shape, np.float32), np.empty(shape, np.int8), heights)

    def retrieve(rows: slice) -> None:
        pixels = _observe(day, scene, clouds, rows)
        seen.mu_sun[rows], seen.code[rows] = pixels.view.mu_sun, pixels.code
        if seen.cloud_km is not None:
            seen.cloud_km[rows] = _heights(pixels, scene.start)
        for method in processing.methods:
            found = method_named(method).retrieve(pixels, processing)
            if method not in seen.flags:
                seen.flags[method] = np.empty(shape, np.int16)
                seen.indices[method] = {name: np.empty(shape, np.float32) for name in found.indices}
                seen.clouds[method] = {name: np.empty(shape, np.int16) for name in found.clouds}
            seen.flags[method][rows] = pixels.flags | found.flags
            for name, values in found.indices.items():
                seen.indices[method][name][rows] = values
            for name, values in found.clouds.items():
                seen.clouds[method][name][rows] = maps.VARIABLES[name].pack(values)

    first, *others = row_blocks(shape)
    retrieve(first)  # alone, since it makes the images that the others fill in
    in_threads(retrieve, others)
    return seen


def _observe(day: Day, scene: Scene, clouds: Clouds | None, rows: slice) -> Pixels:
    def cut(values: Floats | None) -> Floats | None:
        return None if values is None else values[rows]

    line_times = scene.line_times[rows]
    hours = (line_times - np.datetime64(day.inputs.day)) / np.timedelta64(1, "h")
    gain = np.float32(day.background.gains.get(scene.platform, 1))
    return observe(
        line_times,
        day.archive.terrain[rows, :],
        day.linke[rows],
        view_of(day.archive, scene.line_times, rows),
        scene.reflectance[rows] * gain,
        *day.background.reference.at(hours, rows),
        swir=cut(scene.swir),
        thermal=cut(scene.thermal),
        clouds=clouds
        and Clouds(clouds.optical_depth[rows], cut(clouds.ice), cut(clouds.top_height_m)),
    )


def _heights(pixels: Pixels, when: datetime) -> Floats:
    """Kilometres above the ground, where there is a cloud."""
    ground_km, height = pixels.terrain.altitude / 1000, np.full(pixels.code.shape, _NAN)
    if pixels.thermal is not None:
        day_of_year = when.timetuple().tm_yday
        height = cloud_height_km(pixels.thermal, pixels.terrain.latitude, ground_km, day_of_year)
    if pixels.clouds and (top := pixels.clouds.top_height_m) is not None:
        height = np.where(np.isnan(top), height, np.maximum(top / 1000 - ground_km, 0))
    return np.where(pixels.reflectance - pixels.cloud_free > _CLOUDY, height, _NAN)


def _cell_heights(day: Day, cloud_km: Floats | None) -> Floats:
    """The mean height of the clouds in and around each cell, whose shadows can reach it."""
    default = np.full(day.cells.shape, day.archive.processing.cloud_height_km)
    if cloud_km is None:
        return default
    sums, counts = day.cells.neighbourhood(cloud_km, 3)
    return np.divide(sums, counts, out=default, where=counts > 1e-6)


def _finish(day: Day, scene: Scene, method: str, seen: _Seen) -> Product:
    slot, shape = scene.start, scene.grid.shape
    product = Product((scene.line_times - times.to_numpy(slot)) / np.timedelta64(1, "s"))

    def finish(window: Window) -> tuple[dict[str, bytes], dict[str, float]]:
        packed = _finish_tile(day, slot, method, seen, window)
        metrics = _metrics(
            packed, seen.mu_sun[window], float(sun.distance_factor(times.to_numpy(slot)))
        )
        return {name: netcdf.compress(values, shape) for name, values in packed.items()}, metrics

    windows = netcdf.tile_windows(shape)
    if day.radiative:
        day.air  # noqa: B018  once, before the threads each want it
    results = in_threads(finish, windows)
    for window, (chunks, _) in zip(windows, results, strict=True):
        for name, chunk in chunks.items():
            product.tiles[name][netcdf.corner(window)] = chunk
    product.metrics = _worst([metrics for _, metrics in results])
    return product


def _finish_tile(
    day: Day, slot: datetime, method: str, seen: _Seen, window: Window
) -> dict[str, Ints]:
    sky, code, flags = day.skies[method], seen.code[window], seen.flags[method][window]
    mu_sun = np.where(code == Code.OUT_OF_VIEW, _NAN, seen.mu_sun[window])
    indices = {name: values[window] for name, values in seen.indices[method].items()}
    kc = indices["kc"]
    kb = indices["kb"] if "kb" in indices else beam_index(kc)
    overhead = day.overhead(sky, window, slice(slot.hour, slot.hour + 1))
    bands = day.archive.processing.spectral_maps and sky is not Sky.ESRA
    clear = clear_sky(sky, mu_sun, sun.distance_factor(times.to_numpy(slot)), overhead, bands)
    light = irradiance(kc, kb, clear, mu_sun)
    if overhead.air is not None:
        flags = flags | overhead.air.flags.astype(np.int16).reshape(-1)[overhead.cell]
        if bands:
            light |= spectrum(
                kc, clear, mu_sun, overhead.air.ground_albedo.reshape(-1)[overhead.cell]
            )
    return (
        maps.pack(light)
        | {name: values[window] for name, values in seen.clouds[method].items()}
        | {"code": code, "flags": flags}
        | {"kc": INDEX.pack(kc), "kb": INDEX.pack(kb), "quality": pack_quality(code, flags, sky)}
    )


def _metrics(packed: dict[str, Ints], mu_sun: Floats, distance_factor: float) -> dict[str, float]:
    """Measured on the packed values, since those are what users get."""
    ghi, bhi, dhi, dni = (maps.VARIABLES[n].unpack(packed[n]) for n in ("ghi", "bhi", "dhi", "dni"))
    top, mu = np.float32(sun.SOLAR_CONSTANT * distance_factor), np.maximum(mu_sun, 0)
    possible = 1.5 * top * mu ** np.float32(1.2) + 100  # BSRN's limit (Long and Dutton 2002)
    retrieved = (packed["code"] == Code.SATELLITE) | (packed["code"] == Code.LOW_SUN)

    def most(values: Floats) -> float:
        return float(np.fmax.reduce(values, axis=None, initial=0))

    return {
        "lowest": -most(-np.minimum(np.minimum(bhi, dhi), dni)),
        "ghi_excess": most(ghi - possible),
        "dni_excess": most(dni - top),
        "imbalance": most(np.abs(ghi - bhi - dhi)),
        "lost": float(np.count_nonzero(retrieved & np.isnan(ghi + bhi + dni))),
    }


def _worst(parts: list[dict[str, float]]) -> dict[str, float]:
    """Every metric is zero at best."""
    return {name: max((part[name] for part in parts), key=abs) for name in parts[0]}
