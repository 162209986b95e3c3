"""Images in CF NetCDF, as satpy's `cf` writer saves them."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from heliosat_core import times
from heliosat_core.archive.netcdf import NETCDF_LOCK
from heliosat_core.arrays import Floats, Times
from heliosat_core.errors import InputError
from heliosat_core.grid import Grid, Region
from heliosat_core.physics import sun
from heliosat_core.scene import Scene
from heliosat_core.sources import channels
from heliosat_core.sources.cf_grid import north_up

if TYPE_CHECKING:
    import xarray as xr

MAX_PIXELS = 130_000_000  # after cropping; a full disc at 1 km has 124 million

_REFLECTANCE_UNITS = {"%": 0.01, "percent": 0.01, "1": 1.0}
_SEVIRI_DISC_M = 11_137_000  # from the first line to the last, in projection metres
_SEVIRI_SCAN = timedelta(minutes=12)


def read_cf(
    path: Path,
    region: Region | None = None,
    channel: str | None = None,
    satellite_longitude: float | None = None,
) -> Scene:
    """Read one image. `satellite_longitude` is for files on degrees that do not state it."""
    with opened(path) as dataset:
        weights = channels.choose_visible(_reflectance_names(dataset), channel)
        first = next(iter(weights))
        dataset, grid = north_up(dataset, first, satellite_longitude)
        rows, columns = grid.window(region)
        dataset, grid = dataset.isel(y=rows, x=columns), grid.crop((rows, columns))
        if grid.height * grid.width > MAX_PIXELS:
            raise InputError(f"it has more than {MAX_PIXELS:,} pixels; set a region")
        attributes = dataset.attrs | dataset[first].attrs
        start = _start(dataset, first)
        line_times, seen = _line_times(dataset, first, grid, start)
        bands = [_reflectance(dataset[name], grid, line_times) for name in weights]
        reflectance = bands[0]
        if len(bands) > 1:
            reflectance = sum(w * band for w, band in zip(weights.values(), bands, strict=True))
        reflectance[~seen] = np.nan
        swir = _first_of(dataset, channels.SWIR, tuple(_REFLECTANCE_UNITS))
        thermal = _first_of(dataset, channels.THERMAL, ("K",))
        return Scene(
            start=start,
            grid=grid,
            line_times=line_times,
            reflectance=reflectance,
            channel="+".join(weights),
            platform=str(attributes.get("platform_name", "unknown")),
            swir=None if swir is None else _reflectance(swir, grid, line_times),
            thermal=None if thermal is None else thermal.values.astype(np.float32),
            simulated=str(attributes.get("simulated")) == "true",
        )


def read_start(path: Path) -> datetime:
    """When the scan began, without reading the pixels."""
    with opened(path) as dataset:
        images = [str(name) for name, values in dataset.data_vars.items() if values.ndim >= 2]
        if not images:
            raise InputError("it holds no image")
        return _start(dataset, images[0])


@contextmanager
def opened(path: Path) -> Iterator["xr.Dataset"]:
    """The file, read lazily. Damage found at any time becomes an `InputError`."""
    import xarray as xr

    try:
        with NETCDF_LOCK, xr.open_dataset(path, engine="netcdf4", cache=False) as dataset:
            _refuse_short_classic(path, dataset)
            yield dataset
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"it is truncated, damaged or not NetCDF ({cause})") from error


def _refuse_short_classic(path: Path, dataset: "xr.Dataset") -> None:
    """The library reads past the end of a NetCDF-3 file as zeros, where NetCDF-4 fails."""
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    stored = sum(
        values.size * np.dtype(values.encoding.get("dtype", values.dtype)).itemsize
        for values in dataset.variables.values()
    )
    if classic and path.stat().st_size < stored:
        raise InputError("it is truncated: shorter than its header says")


def _reflectance_names(dataset: "xr.Dataset") -> list[str]:
    return [
        str(name)
        for name, values in dataset.data_vars.items()
        if "reflectance" in f"{values.attrs.get('calibration')}{values.attrs.get('standard_name')}"
        or (name in channels.VISIBLE and values.attrs.get("units") == "%")
    ]


def _first_of(
    dataset: "xr.Dataset", names: tuple[str, ...], units: tuple[str, ...]
) -> "xr.DataArray | None":
    for name in names:
        values = dataset.get(name)
        if values is not None and values.dims == ("y", "x") and values.attrs.get("units") in units:
            return values
    return None


def _reflectance(band: "xr.DataArray", grid: Grid, line_times: Times) -> Floats:
    """From whatever the attributes say the band is, to what `Scene` holds."""
    units, modifiers = str(band.attrs.get("units")), str(band.attrs.get("modifiers", ""))
    if units not in _REFLECTANCE_UNITS:
        raise InputError(f"{band.name} has the units {units!r}; reflectance needs '%' or '1'")
    if "rayleigh" in modifiers or "pathlength" in modifiers:
        raise InputError(f"{band.name} has the modifiers {modifiers}; save it without them")
    values = np.multiply(band.values, _REFLECTANCE_UNITS[units], dtype=np.float32)
    if str(band.attrs.get("sun_earth_distance_correction_applied")).lower() == "false":
        values /= sun.distance_factor(line_times[0])
    if "sunz_corrected" in modifiers:
        position = grid.positions(np.arange(grid.height)[:, None], np.arange(grid.width))
        values *= np.maximum(sun.cos_zenith(line_times[:, None], *position), 0)
    return values


def _instant(dataset: "xr.Dataset", name: str, *keys: str) -> datetime | None:
    attributes: dict[Any, Any] = dataset.attrs | dataset[name].attrs
    for text in (str(attributes[key]) for key in keys if key in attributes):
        try:
            instant = datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f"its time {text!r} is not an ISO 8601 date and time") from None
        return instant.astimezone(UTC) if instant.tzinfo else instant.replace(tzinfo=UTC)
    return None


def _start(dataset: "xr.Dataset", name: str) -> datetime:
    if start := _instant(dataset, name, "start_time", "time_coverage_start"):
        return start
    time = dataset.get("time")
    if time is not None and time.size == 1 and time.dtype.kind == "M":
        return times.from_numpy(time.values.flat[0])
    raise InputError("it has no start_time attribute and no time coordinate")


def _line_times(
    dataset: "xr.Dataset", name: str, grid: Grid, start: datetime
) -> tuple[Times, np.ndarray]:
    """When each row was seen, and whether it was: readers give a lost line no time."""
    stated = dataset.get(f"{name}_acq_time", dataset.get("acq_time"))
    if stated is not None and stated.dtype.kind == "M" and "y" in stated.dims:
        by_row = stated.isel(x=grid.width // 2, missing_dims="ignore").values
        seconds = (by_row - times.to_numpy(start)) / np.timedelta64(1, "s")
        seen = np.abs(seconds) < 3600
        if seen.any():
            rows = np.arange(grid.height)
            return _after(start, np.interp(rows, rows[seen], seconds[seen])), seen
    duration = (_instant(dataset, name, "end_time", "time_coverage_end") or start) - start
    seconds = np.full(grid.height, min(duration, timedelta(minutes=30)).total_seconds() / 2)
    if "seviri" in str(dataset[name].attrs.get("sensor")).lower() and duration >= _SEVIRI_SCAN:
        seconds = _seviri_scan(grid)
    return _after(start, seconds), np.ones(grid.height, bool)


def _seviri_scan(grid: Grid) -> Floats:
    """Seconds into a full-disc scan, which climbs from south to north at a steady pace."""
    north = grid.y
    if grid.projection != "geostationary":
        disc = grid.model_copy(update={"projection": "geostationary", "y0": 0.0, "dy": 1.0})
        north = -disc.pixels(np.clip(grid.y, -80, 80), grid.satellite_longitude)[0]
    return (0.5 + north / _SEVIRI_DISC_M) * _SEVIRI_SCAN.total_seconds()


def _after(start: datetime, seconds: Floats) -> Times:
    return times.to_numpy(start) + np.rint(seconds * 1000).astype("timedelta64[ms]")
