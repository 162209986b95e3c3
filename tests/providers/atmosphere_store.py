"""The Atmosphere Data Store: jobs that wait in a queue and end in a zipped NetCDF file."""

import io
import json
import zipfile

import numpy as np
import xarray as xr

from tests.providers.loopback import Provider, Reply

KEY = "ads-token-5c1e9b"
ENVIRONMENT = {"CDSAPI_KEY": KEY}

_HOUR = np.timedelta64(1, "h")
_VARIABLES = {
    "total_aerosol_optical_depth_469nm": ("aod469", 0.25, "~"),
    "total_aerosol_optical_depth_550nm": ("aod550", 0.2, "~"),
    "total_aerosol_optical_depth_865nm": ("aod865", 0.11, "~"),
    "total_column_water_vapour": ("tcwv", 20, "kg m**-2"),
    "total_column_ozone": ("gtco3", 0.0064, "kg m**-2"),
    "surface_geopotential": ("z", 1000, "m**2 s**-2"),
}


def cams_netcdf(times, area=(60, -10, 40, 20), variables=tuple(_VARIABLES)):
    """The bytes of a file with a uniform atmosphere."""
    north, west, south, east = area
    coords = {
        "valid_time": np.array(times, "datetime64[ns]"),
        "latitude": np.linspace(north, south, 5),
        "longitude": np.linspace(west, east, 5),
    }
    fields = {
        name: (list(coords), np.full((len(times), 5, 5), value, np.float32), {"units": units})
        for name, value, units in map(_VARIABLES.get, variables)
    }
    return bytes(xr.Dataset(fields, coords).to_netcdf(engine="scipy"))


class AtmosphereServer(Provider):
    def __init__(self):
        super().__init__()
        self.jobs = []  # the data set and the request of each
        self.statuses = ["accepted", "running", "successful"]  # the last one lasts

    def answer(self, request):
        parts = request.path.strip("/").split("/")
        if parts[0] == "catalogue":
            return Reply({"messages": []})
        if parts[0] == "files":
            return Reply(self._file(int(parts[1])))
        if request.headers.get("private-token") != KEY:
            return Reply({"title": "Authentication failed"}, 401)
        match parts[2:]:
            case ["processes", dataset, "execution"]:
                self.jobs.append((dataset, json.loads(request.body)["inputs"]))
                job = f"{self.url}/retrieve/v1/jobs/{len(self.jobs) - 1}"
                return Reply({"links": [{"rel": "monitor", "href": job}]}, 201)
            case ["jobs", _]:
                status = self.statuses.pop(0) if len(self.statuses) > 1 else self.statuses[0]
                return Reply({"status": status})
            case ["jobs", number, "results"]:
                size = len(self._file(int(number)))
                return Reply({"asset": {"value": {"href": f"/files/{number}", "file:size": size}}})
        return Reply({"id": parts[-1]})

    def _file(self, number):
        request = self.jobs[number][1]
        first, last = map(np.datetime64, request["date"].split("/"))
        times = [
            day + int(time[:2]) * _HOUR + int(lead) * _HOUR
            for day in np.arange(first, last + 1)
            for time in np.atleast_1d(request["time"])
            for lead in request.get("leadtime_hour", [0])
        ]
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            data = cams_netcdf(times, request["area"], request["variable"])
            archive.writestr(zipfile.ZipInfo("data_sfc.nc"), data)
        return packed.getvalue()
