"""Simulated European cloud products: ice cloud of optical depth 20, at 9 km, over Paris."""

import netCDF4
import numpy as np
import pyproj
import xarray as xr

from tests.providers.ground import PARIS, spot
from tests.providers.seviri import STEP_M

DEPTH, TOP_M = 20.0, 9000.0

_SEVIRI = "+proj=geos +a=6378169 +b=6356583.8 +lon_0=0 +h=35785831"


def cloudy(latitude, longitude):
    return spot(PARIS, 0.2)(latitude, longitude) > 0.3


def _cloud_at(x, y, projection=_SEVIRI):
    return cloudy(*pyproj.Proj(projection)(*np.meshgrid(x, y), inverse=True)[::-1])


def write_nwcsaf(folder, start):
    """CMIC and CTTH."""
    x, y = STEP_M * np.arange(20, 90), STEP_M * np.arange(1535, 1465, -1)
    cloud, plane = _cloud_at(x, y), ("ny", "nx")

    def packed(value, scale, offset, units):
        counts = np.where(cloud, (value - offset) / scale, 65535).round().astype(np.uint16)
        packing = {"scale_factor": np.float32(scale), "add_offset": np.float32(offset)}
        return plane, counts, packing | {"_FillValue": np.uint16(65535), "units": units}

    phase = plane, np.where(cloud, 2, 4).astype(np.uint8), {"_FillValue": np.uint8(255)}
    attributes = {
        "source": "NWC/GEO version v2021",
        "satellite_identifier": "MSG4",
        "sub-satellite_longitude": 0.0,
        "gdal_projection": _SEVIRI,
        "gdal_xgeo_up_left": x[0] - STEP_M / 2,
        "gdal_ygeo_up_left": y[0] + STEP_M / 2,
        "gdal_xgeo_low_right": x[-1] + STEP_M / 2,
        "gdal_ygeo_low_right": y[-1] - STEP_M / 2,
        "nominal_product_time": f"{start:%Y-%m-%dT%H:%M:%S}Z",
        "time_coverage_end": f"{start:%Y-%m-%dT%H}:12:00Z",
    }
    for product, variables in (
        ("CMIC", {"cmic_cot": packed(DEPTH, 0.01, 0, "1"), "cmic_phase": phase}),
        ("CTTH", {"ctth_alti": packed(TOP_M, 1, -2000, "m")}),
    ):
        name = f"S_NWC_{product}_MSG4_Europe-VISIR_{start:%Y%m%dT%H%M%S}Z.nc"
        xr.Dataset(variables, attrs=attributes).to_netcdf(folder / name)


def write_fci_oca(folder, start):
    """The cloud is two layers, as logarithms. Rows run from the south, and x is positive west."""
    height = 35786400.0
    x, y = 2000.0 * np.arange(-9.5, 130), 2000.0 * np.arange(2200.5, 2300)
    y = np.concatenate([np.arange(-999.5, 2200) * 2000, y])  # satpy needs the origin inside
    cloud = _cloud_at(x, y, f"+proj=geos +ellps=WGS84 +h={height}")
    stamp = f"{start:%Y%m%d%H%M%S}"
    name = (
        "W_XX-EUMETSAT-Darmstadt,IMG+SAT,MTI1+FCI-2-OCA--FD------NC4E_C_EUMT_"
        f"{stamp}_L2PF_OPE_{stamp}_{stamp}_N__C_0073_0000.nc"
    )
    with netCDF4.Dataset(folder / name, "w") as file:
        file.setncatts({"platform": "MTI1", "data_source": "FCI"})
        plane, layer = ("number_of_rows", "number_of_columns"), "maximum_number_of_layers"
        for dimension, size in zip((*plane, layer), (y.size, x.size, 2), strict=True):
            file.createDimension(dimension, size)
        file.createVariable("x", "f8", plane[1])[:] = -x / height
        file.createVariable("y", "f8", plane[0])[:] = y / height
        file.createVariable("mtg_geos_projection", "i4").setncatts(
            {
                "semi_major_axis": 6378137.0,
                "perspective_point_height": height,
                "longitude_of_projection_origin": 0.0,
            }
        )
        for key, layers, units in (
            ("optical_thickness", np.log10([DEPTH / 4, DEPTH * 3 / 4]), "none"),
            ("top_height", TOP_M, "m"),
        ):
            dimensions = (*plane, layer)[: 2 + np.ndim(layers)]
            variable = file.createVariable(f"retrieved_cloud_{key}", "f4", dimensions)
            variable[:] = np.multiply.outer(np.where(cloud, 1, np.nan), layers)
            variable.units = units
        phases = file.createEnumType("i1", "phase", {"No cloud": 0, "Water": 1, "Multi-layer": 3})
        file.createVariable("retrieved_cloud_phase", phases, plane)[:] = cloud.astype("i1") * 3


def write_seviri_oca(folder, start):
    """GRIB, of the full disc from the south-east. Clear pixels have no value."""
    import eccodes

    lines, columns = np.arange(3325, 3389), np.arange(1769, 1833)
    cloud = np.zeros((3712, 3712), bool)
    cloud[np.ix_(lines - 1, columns - 1)] = _cloud_at(
        (1856 - columns) * STEP_M, (lines - 1856) * STEP_M
    )
    name = f"MSG4-SEVI-MSGOCAE-0100-0100-{start:%Y%m%d%H%M%S}.000000000Z-NA.grb"
    keys = {
        "gridDefinitionTemplateNumber": 90,
        "shapeOfTheEarth": 3,
        "scaleFactorOfEarthMajorAxis": 4,
        "scaledValueOfEarthMajorAxis": 63781690,
        "scaleFactorOfEarthMinorAxis": 4,
        "scaledValueOfEarthMinorAxis": 63565838,
        "Nx": 3712,
        "Ny": 3712,
        "Xp": 1856000,
        "Nr": 6610674,
        "longitudeOfSubSatellitePoint": 0,
        "bitmapPresent": 1,
    }
    with (folder / name).open("wb") as file:
        for number, value in ((8, 24), (31, np.log10(DEPTH / 4)), (37, np.log10(DEPTH * 3 / 4))):
            message = eccodes.codes_grib_new_from_samples("GRIB2")
            for key, setting in (keys | {"parameterNumber": number}).items():
                eccodes.codes_set(message, key, setting)
            eccodes.codes_set_values(message, np.where(cloud, value, 9999.0).ravel())
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
