"""Series at a point: minutes summed to the step that is asked for."""

import re
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from heliosat_core import times
from heliosat_core.archive import days as records
from heliosat_core.archive import series as store
from heliosat_core.archive.archive import Archive
from heliosat_core.arrays import Times
from heliosat_core.delivery.minutes import History, Minutes, Place, minutes
from heliosat_core.errors import InputError
from heliosat_core.grid import describe
from heliosat_core.methods.table import method_named
from heliosat_core.physics import gaps
from heliosat_core.quality import Code, Sky
from heliosat_core.terrain import altitude_at

if TYPE_CHECKING:
    import pandas as pd

_UNITS = {"min": times.MINUTE, "h": times.HOUR, "d": times.DAY}
_PIECE = np.timedelta64(366, "D")  # of minutes in memory at once
_MINUTE = np.timedelta64(60, "s")


def parse_step(text: str) -> timedelta:
    match = re.fullmatch(r"(\d{0,4})\s*(min|h|d)", text.strip().lower())
    step = int(match[1] or 1) * _UNITS[match[2]] if match else None
    if not step or step > times.DAY:
        raise InputError(f"the step {text!r} is not between 1min and 1d, as in 10min, 1h or 1d")
    return step


def edges_between(start: datetime, end: datetime, step: timedelta) -> Times:
    """The ends of the steps from `start` until `end` is covered."""
    if end <= start:
        raise InputError(f"the period ends at {times.iso(end)}, which is not after its start")
    count = -((start - end) // step)
    return (times.to_numpy(start) + np.arange(count + 1) * np.timedelta64(step)).astype("M8[s]")


def period(archive: Archive, method: str) -> tuple[datetime, datetime]:
    """From the start of the first slot to the end of the last."""
    method_named(method)
    days = records.recorded_days(archive)
    slots = store.provisional_cube(archive, method).written()
    for ordered in (days, days[::-1]):
        found = (records.day_record(archive, day) for day in ordered)
        slots += next((r.slots for r in found if r and r.slots and method in r.methods), ())
    if not slots:
        has = ", ".join(archive.processing.methods)
        raise InputError(f"{archive.url} has no published slot of {method} (it computes {has})")
    return min(slots), max(slots) + archive.cadence


def place_at(latitude: float, longitude: float, altitude: float | None) -> Place:
    if not (-90 <= latitude <= 90 and -180 <= longitude <= 180):
        raise InputError(f"{latitude}, {longitude} is not a latitude and a longitude in degrees")
    if altitude is None:
        altitude = float(altitude_at(np.array([latitude]), np.array([longitude]))[0])
    if not -500 <= altitude <= 9000:
        raise InputError(f"the altitude {altitude} is not between -500 and 9000 m")
    return Place(latitude, longitude, altitude)


def archive_series(
    archive: Archive, method: str, place: Place, edges: Times, bands: bool = False
) -> "pd.DataFrame":
    """Means between consecutive `edges`, which are whole minutes."""
    pixel = archive.grid.locate(place.latitude, place.longitude)
    if pixel is None:
        raise InputError(
            f"{place.latitude}, {place.longitude} is outside the archive's image, which lies "
            f"within {describe(archive.grid.bounds())}"
        )
    sky = method_named(method).sky(archive.processing)

    def history(days: list[date]) -> History:
        indices = store.read_indices(archive, method, days, *pixel)
        radiative = sky is not Sky.ESRA or store.unpack_quality(indices.quality)[2].any()
        return History(
            np.array(days, "datetime64[D]"),
            indices,
            store.read_air(archive, days, *pixel) if radiative else None,
            sky,
            archive.cadence.total_seconds(),
            60 * archive.processing.max_gap_minutes,
        )

    return series(history, place, edges, bands)


def series(
    history: Callable[[list[date]], History], place: Place, edges: Times, bands: bool = False
) -> "pd.DataFrame":
    import pandas as pd

    pieces, first = [], 0
    while first < len(edges) - 1:
        last = max(first + 1, int(np.searchsorted(edges, edges[first] + _PIECE, "right")) - 1)
        part = edges[first : last + 1]
        reach = np.timedelta64(7, "h")  # the longest gap that can be bridged, and a slot
        ends = (times.from_numpy(end).date() for end in (part[0] - reach, part[-1] + reach))
        middles = np.arange(part[0] + _MINUTE // 2, part[-1], _MINUTE)
        found = minutes(history(list(times.days_between(*ends))), place, middles, bands)
        pieces.append(pd.DataFrame(_summarise(found, (part - part[0]) // _MINUTE)))
        first = last
    table = pd.concat(pieces, ignore_index=True)
    table.insert(0, "start", pd.DatetimeIndex(edges[:-1], tz="UTC"))
    table.insert(1, "end", pd.DatetimeIndex(edges[1:], tz="UTC"))
    return table


def _summarise(found: Minutes, edges: np.ndarray) -> dict[str, np.ndarray]:
    starts, lengths = edges[:-1], np.diff(edges)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts, dtype=float) / lengths

    columns = gaps.whole_intervals({n: mean(v) for n, v in gaps.summands(found.light).items()})
    daylit, observed = mean(found.code != Code.NIGHT), mean(found.code == Code.SATELLITE)
    code = np.select(
        [np.isnan(columns["ghi"]), daylit == 0, observed >= daylit - 1e-9],
        [Code.MISSING, Code.NIGHT, Code.SATELLITE],
        Code.INTERPOLATED,
    )
    return columns | {"code": code, "flags": np.bitwise_or.reduceat(found.flags, starts)}
