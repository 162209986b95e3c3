"""What `heliosat init` starts from: a satellite, a region, and the text of the file."""

import json
import math
from collections.abc import Sequence
from typing import NamedTuple

Box = Sequence[float]  # west, south, east, north

WHOLE = "whole"
REGIONS: dict[str, Box | None] = {
    "europe": (-11, 35, 32, 62),
    "france": (-5.5, 41, 10, 51.5),
    "germany": (5.5, 47, 15.5, 55.5),
    "iberia": (-10, 35.5, 4.5, 44),
    "africa": (-18, -35, 52, 38),
    "middle-east": (32, 12, 64, 40),
    "india": (68, 6, 98, 36),
    "usa": (-125, 24, -66, 50),
    "western-usa": (-125, 31, -102, 49.5),
    "hawaii": (-161, 18.5, -154, 22.5),
    "south-america": (-82, -56, -34, 13),
    WHOLE: None,
}
# From the point under a satellite to where it stands 10° high, below which nothing is retrieved.
_REACH_DEGREES = 71.4


class Preset(NamedTuple):
    about: str
    region: str
    sections: str
    longitude: float | None = None
    southmost: float = -90
    secrets: tuple[str, ...] = ()


def _meteosat(
    about: str, region: str, service: str, longitude: float, southmost: float = -90
) -> Preset:
    secrets = "EUMETSAT_CONSUMER_KEY", "EUMETSAT_CONSUMER_SECRET"
    sections = f"""\
# The EUMETSAT Data Store. Set {" and ".join(secrets)} in the environment.
[source]
kind = "eumetsat"
service = "{service}"
delay_minutes = 180  # lower it if your licence covers fresher images
# channel = "HRV"  # 1 km in place of 3 km, over part of the disc
"""
    return Preset(about, region, sections, longitude, southmost, secrets)


def _goes(position: str, region: str, longitude: float) -> Preset:
    sections = f"""\
# NOAA's public buckets, which need no account.
[source]
kind = "goes"
position = "{position}"
sector = "full-disc"  # or "conus": the United States alone, every 5 minutes, in smaller files

# NOAA's cloud optical depth for Heliosat-4, from the same satellite and sector.
[clouds]
kind = "goes"
"""
    return Preset(f"GOES-{position.title()}, with no account", region, sections, longitude)


_FOLDER = """\
# A folder or an s3:// prefix that images are dropped into.
[source]
kind = "folder"
url = {folder}
# cadence_minutes = 15  # by default, that of the first images
"""
PRESETS = {
    "folder": Preset("images that you put in a folder", WHOLE, _FOLDER),
    "meteosat": _meteosat("Meteosat at 0°", "europe", "0deg", 0),
    "meteosat-indian-ocean": _meteosat("Meteosat at 45.5° E", "india", "indian-ocean", 45.5),
    "meteosat-rapid-scan": _meteosat("Europe every 5 minutes", "europe", "rapid-scan", 9.5, 15),
    "goes-east": _goes("east", "usa", -75),
    "goes-west": _goes("west", "western-usa", -137),
}


def settings_text(preset: Preset, archive: str, box: Box | None, folder: str) -> str:
    region = f"region = {list(box or (5.5, 47, 15.5, 55.5))}"
    return f"""\
# Heliosat's settings; docs/settings.md lists them all. Secrets go in the environment, never here.

# A folder, or s3://BUCKET/PREFIX.
archive = {_quoted(archive)}

# West, south, east, north, in degrees; without it, the whole image. An archive keeps its region.
{region if box else f"# {region}"}

{preset.sections.format(folder=_quoted(folder))}
# The day's aerosol, water vapour and ozone in place of a climatology. Set CDSAPI_KEY.
# [atmosphere]
# kind = "cams"

# Station files to check each day against.
# [validation]
# stations = "stations"
"""


def share_seen(preset: Preset, box: Box) -> float:
    """How much of a box is in the satellite's view."""
    if preset.longitude is None:
        return 1
    west, south, east, north = box
    steps = [step / 20 for step in range(21)]
    latitudes = [south + (north - south) * step for step in steps]
    longitudes = [west + ((east - west) % 360 or 360) * step - preset.longitude for step in steps]
    seen = [
        latitude >= preset.southmost and _cos(latitude) * _cos(longitude) > _cos(_REACH_DEGREES)
        for latitude in latitudes
        for longitude in longitudes
    ]
    return sum(seen) / len(seen)


def _cos(degrees: float) -> float:
    return math.cos(math.radians(degrees))


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")  # TOML forbids DEL
