"""Simulated SEVIRI level 1.5 files of Meteosat-11, native and NetCDF.

Lines count from the south and columns from the east, both from 1. Line and column 1856 are under
the satellite (5566 for HRV). Until 2017-12-06, pixels lay 1.5 km east and south of that.
"""

import os
from datetime import UTC, datetime, timedelta

import numpy as np
import pyproj
import xarray as xr
from satpy.readers.core.seviri import CHANNEL_NAMES
from satpy.readers.seviri_l1b_native_hdr import get_native_header, native_trailer

from tests.providers.ground import PARIS, spot

STEP_M = 3000.403165817
KELVIN = 280.0
LINE_SECONDS = 0.2  # three lines in each turn of the spacecraft, at 100 turns a minute
AROUND_PARIS = range(3325, 3389), range(1769, 1833)  # lines and columns

_NAMES = list(CHANNEL_NAMES.values())
_CHANNELS = ("VIS006", "VIS008", "IR_016", "IR_108")
_SUNLIGHT = {"VIS006": 65.2656, "VIS008": 73.1692, "IR_016": 61.9416, "HRV": 79.0035}
_NOMINAL_GAIN = {"VIS006": 0.021, "VIS008": 0.027, "IR_016": 0.022, "IR_108": 0.2, "HRV": 0.03}
# What the gain really is (Meirink et al. 2013): in 2000, and its rise in 1000 days, both × 1000.
_TRUE_GAIN = {"VIS006": (20.515, 0.36), "VIS008": (25.803, 0.4844), "IR_016": (22.354, -0.0187)}
_SPACE_COUNT = 51
_EPOCH = datetime(1958, 1, 1, tzinfo=UTC)
_CORRECTED = datetime(2017, 12, 6, tzinfo=UTC)
_SCANS = {"full-disc": range(1, 3713), "rapid": range(2321, 3713)}
_HRV_WINDOWS = {  # south, north, east and west of the lower window, then of the upper
    "full-disc": (1, 8064, 1, 5568, 8065, 11136, 2064, 7631),
    "rapid": (6961, 11136, 2064, 7631, 0, 0, 0, 0),
}
_SCAN_BEGINS = timedelta(seconds=9)


def write_native(folder, start, reflectance=None, channels=_CHANNELS, lost=(), scan=None):
    """The slot at `start`, as an order for the area around Paris. `lost` lines have no time.

    With `scan`, "full-disc" or "rapid", the file is whole but blank north and south of that area.
    """
    lines, columns = map(np.array, AROUND_PARIS)
    hrv_lines, hrv_columns = (np.arange(3 * at[0] - 2, 3 * at[-1] + 1) for at in (lines, columns))
    if scan:
        columns, hrv_columns = np.arange(1, 3713), np.arange(2064, 7632)
    stored = np.array(_SCANS.get(scan, lines))
    rapid, reflectance = scan == "rapid", reflectance or spot(PARIS)
    milliseconds = _line_milliseconds(start, lines - 2320 * rapid) * ~np.isin(lines, lost)
    parts = []
    for name in (name for name in _NAMES if name in channels):
        if name == "HRV":
            counts = _counts(name, start, reflectance, hrv_lines, hrv_columns)
            parts += [counts[third::3] for third in range(3)]
        else:
            parts.append(_counts(name, start, reflectance, lines, columns))
    records = np.hstack([_records(counts, milliseconds) for counts in parts])

    end = start + timedelta(seconds=257 if rapid else 763)
    trailer = np.zeros(1, native_trailer)
    production = trailer["15TRAILER"]["ImageProductionStats"]
    production["ActualL15CoverageHRV"] = _HRV_WINDOWS.get(scan, 0)
    production["ActualScanningSummary"]["ReducedScan"] = rapid
    _set_time(production["ActualScanningSummary"]["ForwardScanStart"], start + _SCAN_BEGINS)
    _set_time(production["ActualScanningSummary"]["ForwardScanEnd"], end)
    path = folder / f"MSG4-SEVI-MSG15-0100-NA-{end:%Y%m%d%H%M%S}.000000000Z-NA.nat"
    with path.open("wb") as file:
        file.write(_header(start, 5 if rapid else 15, stored, columns, channels).tobytes())
        file.seek((lines[0] - stored[0]) * records.shape[1], os.SEEK_CUR)
        file.write(records.tobytes())
        file.seek((stored[-1] - lines[-1]) * records.shape[1], os.SEEK_CUR)
        file.write(trailer.tobytes())
    return path


def write_netcdf(folder, start):
    """The same around Paris, as the Data Centre delivers it: columns from the west."""
    lines, columns = map(np.array, AROUND_PARIS)
    plane, by_line = ("num_rows_vis_ir", "num_columns_vis_ir"), "channels_vis_ir_dim"
    days, milliseconds = np.divmod(_line_milliseconds(start, lines), 86_400_000)
    prefix = "channel_data_visir_data_l10_line_mean_acquisition"
    variables = {
        f"{prefix}_time_day": ((plane[0], by_line), np.tile(days[:, None], 11)),
        f"{prefix}_msec": ((plane[0], by_line), np.tile(milliseconds[:, None], 11)),
        "planned_chan_processing": ("channels", np.full(12, 2)),
        **{f"orbit_polynomial_{x}": (("orbit", "term"), np.zeros((2, 8))) for x in "xyz"},
        **{
            f"orbit_polynomial_{end}_time_{unit}": ("orbit", [1, 1])
            for end in ("start", "end")
            for unit in ("day", "msec")
        },
    }
    for name in _CHANNELS:
        gain = _NOMINAL_GAIN[name]
        attributes = {"scale_factor": gain, "add_offset": -_SPACE_COUNT * gain}
        attributes |= {"comment": "", "long_name": name, "valid_min": 0, "valid_max": 1023}
        counts = _counts(name, start, spot(PARIS), lines, columns[::-1]).astype(np.int16)
        variables[f"ch{_NAMES.index(name) + 1}"] = plane, counts, attributes
    attributes = {
        "equatorial_radius": 6378.169,
        "north_polar_radius": 6356.5838,
        "south_polar_radius": 6356.5838,
        "longitude_of_SSP": 0.0,
        "nominal_longitude": 0.0,
        "satellite_id": 324,
        "type_of_earth_model": "0x02" if start >= _CORRECTED else "0x01",
        "nominal_image_scanning": "T",
        "vis_ir_grid_origin": "0x02",
        "vis_ir_column_dir_grid_step": STEP_M / 1000,
        "vis_ir_line_dir_grid_step": STEP_M / 1000,
        "south_most_line": lines[0],
        "north_most_line": lines[-1],
        "east_most_pixel": columns[0],
        "west_most_pixel": columns[-1],
    }
    for key, minutes in (("true_repeat_cycle_start", 0), ("planned_repeat_cycle_end", 15)):
        since = start + _SCAN_BEGINS + timedelta(minutes=minutes) - _EPOCH
        attributes |= {f"{key}_day": since.days, f"{key}_mi_sec": since.seconds * 1000}
    name = f"W_XX-EUMETSAT-Darmstadt,VIS+IR+IMAGERY,MSG4+SEVIRI_C_EUMG_{start:%Y%m%d%H%M}09.nc"
    xr.Dataset(variables, attrs=attributes).to_netcdf(folder / name)
    return folder / name


def _counts(name, start, reflectance, lines, columns):
    step, centre = (STEP_M / 3, 5566) if name == "HRV" else (STEP_M, 1856)
    offset = 0 if start >= _CORRECTED else 1500
    x, y = np.meshgrid((centre - columns) * step + offset, (lines - centre) * step - offset)
    view = pyproj.Proj(proj="geos", h=35785831, a=6378169, b=6356583.8)
    longitude, latitude = view(x, y, inverse=True)  # infinite in space
    gain = _NOMINAL_GAIN[name]
    if name == "IR_108":  # Planck's law, with the channel's wavenumber and band correction
        exponent = 1.43877523 * 931.122 / (0.9983 * KELVIN + 0.6256)
        radiance = np.full(x.shape, 1.19104273e-5 * 931.122**3 / np.expm1(exponent))
    else:
        distance = 1 - 0.0167 * np.cos(2 * np.pi * (start.timetuple().tm_yday - 3) / 365.25)
        radiance = reflectance(latitude, longitude) * _SUNLIGHT[name] / np.pi / distance**2
    signal = radiance + _SPACE_COUNT * gain
    if name in _TRUE_GAIN:
        days = (start - datetime(2000, 1, 1, tzinfo=UTC)).days
        gain = (_TRUE_GAIN[name][0] + _TRUE_GAIN[name][1] * days / 1000) / 1000
    return np.where(np.isfinite(latitude), np.rint(signal / gain).clip(1, 1023), 0).astype(">u2")


def _line_milliseconds(start, lines):
    begin = (start + _SCAN_BEGINS - _EPOCH).total_seconds()
    return np.rint((begin + lines * LINE_SECONDS) * 1000).astype(np.int64)


def _records(counts, milliseconds):
    """For each line, 65 bytes of header and then ten bits a pixel."""
    head = np.zeros(len(counts), [("", "V56"), ("day", ">u2"), ("msec", ">u4"), ("", "V3")])
    head["day"], head["msec"] = np.divmod(milliseconds, 86_400_000)
    bits = np.unpackbits(counts.copy()[..., None].view(np.uint8), axis=-1)[..., 6:]
    packed = np.packbits(bits.reshape(len(counts), -1), axis=-1)
    return np.hstack([head[:, None].view(np.uint8), packed])


def _set_time(field, instant):
    since = instant - _EPOCH
    field["Days"], field["Milliseconds"] = since.days, since.seconds * 1000


def _header(start, minutes, lines, columns, channels):
    header = np.zeros(1, get_native_header(with_archive_header=True))
    header["15_MAIN_PRODUCT_HEADER"]["FormatName"] = f"{'FormatName':28}: ", "NATIVE"
    for key, value in {
        "SelectedBandIDs": "".join("X" if name in channels else "-" for name in _NAMES),
        "SouthLineSelectedRectangle": lines[0],
        "NorthLineSelectedRectangle": lines[-1],
        "EastColumnSelectedRectangle": columns[0],
        "WestColumnSelectedRectangle": columns[-1],
        "NumberLinesVISIR": lines.size,
        "NumberColumnsVISIR": columns.size,
        "NumberLinesHRV": lines.size * 3,
        "NumberColumnsHRV": columns.size * 3,
    }.items():
        header["15_SECONDARY_PRODUCT_HEADER"][key] = f"{key:28}: ", str(value)
    data = header["15_DATA_HEADER"]
    data["SatelliteStatus"]["SatelliteDefinition"]["SatelliteId"] = 324
    planned = data["ImageAcquisition"]["PlannedAcquisitionTime"]
    _set_time(planned["TrueRepeatCycleStart"], start + _SCAN_BEGINS)
    _set_time(planned["PlannedRepeatCycleEnd"], start + _SCAN_BEGINS + timedelta(minutes=minutes))
    model = 2 if start >= _CORRECTED else 1
    data["GeometricProcessing"]["EarthModel"] = model, 6378.169, 6356.5838, 6356.5838
    image = data["ImageDescription"]
    image["ReferenceGridVIS_IR"] = 3712, 3712, STEP_M / 1000, STEP_M / 1000, 2
    image["ReferenceGridHRV"] = 11136, 11136, STEP_M / 3000, STEP_M / 3000, 2
    image["Level15ImageProduction"]["PlannedChanProcessing"] = 2
    gains = np.array([_NOMINAL_GAIN.get(name, 0) for name in _NAMES])
    calibration = data["RadiometricProcessing"]["Level15ImageCalibration"]
    calibration["CalSlope"], calibration["CalOffset"] = gains, -_SPACE_COUNT * gains
    return header
