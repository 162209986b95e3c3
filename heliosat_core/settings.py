"""`heliosat.toml`: where the archive is, where its images come from, and how they are processed."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError, field_validator

from heliosat_core.errors import InputError
from heliosat_core.grid import Region
from heliosat_core.processing import Frozen, Processing
from heliosat_core.sources.settings import AtmosphereSettings, CloudSettings, SourceSettings
from heliosat_core.userfiles.text import read_text

FILE = Path("heliosat.toml")
_MAX_BYTES = 2**20


class Settings(Frozen):
    archive: str | None = None
    region: Region | None = None
    source: SourceSettings | None = None
    clouds: CloudSettings | None = None
    atmosphere: AtmosphereSettings | None = None
    processing: Processing | None = None  # None leaves the archive's as they are

    @field_validator("region")
    @classmethod
    def _on_earth(cls, box: Region | None) -> Region | None:
        if box and not (
            -90 <= box.south < box.north <= 90 and max(abs(box.west), abs(box.east)) <= 180
        ):
            raise ValueError("must be west, south, east, north in degrees, with south below north")
        return box


def load(path: Path = FILE) -> Settings:
    """The settings in a file, or the defaults if there is none."""
    if not path.exists():
        return Settings()
    try:
        content = tomllib.loads(read_text(path, _MAX_BYTES))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None
    return validated(content, str(path))


def validated(content: dict[str, Any], origin: str) -> Settings:
    try:
        return Settings.model_validate(content)
    except ValidationError as error:
        problems = (
            f"{'.'.join(map(str, problem['loc']))}: {problem['msg'].removeprefix('Value error, ')}"
            for problem in error.errors()
        )
        raise InputError(f"{origin}: {'; '.join(problems)}") from None
