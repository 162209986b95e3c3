"""The series store: each method's indices, and the air that its clear sky was computed for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

import numpy as np

from heliosat_core import times
from heliosat_core.archive import bundles, layout
from heliosat_core.archive.archive import Archive
from heliosat_core.archive.cube import FILL, Cube, describe_group
from heliosat_core.archive.netcdf import TILE, Packing
from heliosat_core.arrays import Floats, Ints, Times
from heliosat_core.methods.table import method_named
from heliosat_core.physics.cells import Cells
from heliosat_core.physics.sky import AIR_FIELDS, Air
from heliosat_core.quality import Code, Sky

INDEX = Packing("int16", 0.001)
# `delay` is from the slot's start to when the pixel was seen, in seconds.
INDEX_FIELDS = ("kc", "kb", "quality", "delay")
AIR_SCALES = dict(zip(AIR_FIELDS, (0.001, 0.001, 0.01, 0.1, 1.0, 0.001, 1.0), strict=True))

_CHUNK, _PROVISIONAL_CHUNK = 16, 128


@dataclass(frozen=True)
class Indices:
    """One place's images, in order of time."""

    seen: Times
    kc: Floats  # global light over the clear sky's; NaN where the image gave none
    kb: Floats  # the same for the beam
    quality: Ints
    quantiles: Mapping[str, Floats] = field(default_factory=dict)  # see `Method.quantiles`


def pack_quality(code: Ints | Code, flags: Ints | int, sky: Sky) -> Ints:
    """Bits 0 to 3 are the code, 4 to 11 the flags, 12 and 13 the clear sky."""
    return np.int16(code) | np.int16(flags) << 4 | np.int16(sky << 12)  # type: ignore[return-value]


def unpack_quality(quality: Ints) -> tuple[Ints, Ints, Ints]:
    return quality & 15, quality >> 4 & 255, quality >> 12 & 3


def final_cube(archive: Archive, method: str) -> Cube:
    """A day to a shard, so that closing a day writes whole objects."""
    path, steps = f"{layout.series(method)}/final", times.DAY // archive.cadence
    shape = archive.grid.shape
    return Cube(
        archive.store, path, _fields(method), shape, archive.cadence, steps, (TILE, TILE), _CHUNK
    )


def provisional_cube(archive: Archive, method: str) -> Cube:
    """A slot to a shard. It holds the slots of the days that are not closed yet."""
    path, shape = f"{layout.series(method)}/provisional", archive.grid.shape
    whole = _padded(shape, _PROVISIONAL_CHUNK)
    return Cube(
        archive.store, path, _fields(method), shape, archive.cadence, 1, whole, _PROVISIONAL_CHUNK
    )


def air_cube(archive: Archive) -> Cube:
    """Hourly, on the grid's cells."""
    path, shape = f"{layout.series('air')}/hourly", Cells.of(archive.grid).shape
    return Cube(archive.store, path, AIR_FIELDS, shape, times.HOUR, 24, _padded(shape, 8), 8)


def describe(archive: Archive, methods: tuple[str, ...]) -> None:
    """Write the Zarr metadata that is not there yet."""
    grid, store = archive.grid, archive.store
    title = archive.provenance("Clear-sky indices")["title"]
    for method in methods:
        attributes = {"title": title, "method": method, "grid_mapping": grid.cf_mapping()}
        describe_group(store, layout.series(method), archive.cadence, grid.x, grid.y, attributes)
        for cube in (final_cube(archive, method), provisional_cube(archive, method)):
            scales = [INDEX.scale if name.startswith("k") else 1 for name in cube.fields]
            cube.describe({"scale_factors": scales})
    rows, columns = Cells.of(grid).centres
    x, y = grid.x[columns[0]], grid.y[rows[:, 0]]
    describe_group(store, layout.series("air"), times.HOUR, x, y, {"title": "Clear-sky inputs"})
    air_cube(archive).describe({"scale_factors": list(AIR_SCALES.values())})


def encode_air(archive: Archive, air: Air) -> bytes:
    packed = [Packing("int16", AIR_SCALES[name]).pack(getattr(air, name)) for name in AIR_FIELDS]
    return air_cube(archive).encode(np.stack(packed))


def read_air(archive: Archive, days: list[date], row: int, column: int) -> Air:
    """Each hour of `days` above one pixel; NaN on days for which none is kept."""
    size = Cells.of(archive.grid).size
    packed = bundles.read_days(air_cube(archive), days, row // size, column // size)
    scales = AIR_SCALES.values()
    return Air(
        *(Packing("int16", s).unpack(v.ravel()) for s, v in zip(scales, packed, strict=True))
    )


def read_indices(archive: Archive, method: str, days: list[date], row: int, column: int) -> Indices:
    """One pixel on consecutive `days`, with the provisional slots that no closed day has."""
    final, provisional = final_cube(archive, method), provisional_cube(archive, method)
    first, last = times.midnight(days[0]), times.midnight(days[-1]) + times.DAY
    # Closing a day writes its final shard and then deletes these, so they are read first.
    slots: list[datetime] = [slot for slot in provisional.written() if first <= slot < last]
    recent = provisional.read_point(slots, row, column)[:, :, 0]
    values = bundles.read_days(final, days, row, column).reshape(len(final.fields), -1)
    places = np.array([(slot - first) // archive.cadence for slot in slots], int)
    values[:, places] = np.where(values[2, places] == FILL, recent, values[:, places])

    (present,) = np.nonzero(values[2] != FILL)
    kc, kb, quality, delay, *others = values[:, present]
    seconds = present * int(archive.cadence.total_seconds()) + delay
    seen = times.to_numpy(first) + seconds.astype("timedelta64[s]")
    quantiles = dict(zip(method_named(method).quantiles, map(INDEX.unpack, others), strict=True))
    return Indices(seen, INDEX.unpack(kc), INDEX.unpack(kb), quality, quantiles)


def _fields(method: str) -> tuple[str, ...]:
    return (*INDEX_FIELDS, *method_named(method).quantiles)


def _padded(shape: tuple[int, int], multiple: int) -> tuple[int, int]:
    return -(-shape[0] // multiple) * multiple, -(-shape[1] // multiple) * multiple
