"""The settings of the daily checks against stations. Light to import."""

from urllib.parse import urlsplit

from pydantic import Field, field_validator

from heliosat_core.processing import Frozen
from heliosat_core.stations.options import StationOptions


class ValidationSettings(Frozen):
    stations: str | None = Field(
        default=None, min_length=1, description="a folder or s3:// prefix of station files to watch"
    )
    files: dict[str, StationOptions] = Field(
        default={},
        description="what files do not say, by a pattern of their names such as 'roof/*.csv'",
    )
    every_minutes: int = Field(
        default=60, ge=1, le=7 * 1440, description="how often to look for new files and days"
    )
    report_days: int = Field(
        default=92, ge=1, le=732, description="how many of the latest checked days the report shows"
    )

    @field_validator("stations")
    @classmethod
    def _without_secret(cls, address: str | None) -> str | None:
        parts = urlsplit(address or "")
        if parts.scheme and parts.netloc and ("@" in parts.netloc or parts.query):
            raise ValueError("an address holds no password or query; secrets go in the environment")
        return address
