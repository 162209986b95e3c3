"""Images in a folder or under an S3 prefix."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath

from heliosat_core.archive.disk import DiskStore
from heliosat_core.archive.store import Entry, open_store
from heliosat_core.errors import InputError, UnavailableError
from heliosat_core.grid import Region
from heliosat_core.scene import Scene
from heliosat_core.sources import cf
from heliosat_core.sources.source import Item

_SUFFIXES = (".nc", ".nc4", ".netcdf")
_TIME_IN_NAME = re.compile(r"(?<!\d)(\d{4})(\d\d)(\d\d)[T_-]?(\d\d)(\d\d)(\d\d)?(?!\d)")


@dataclass(frozen=True)
class Folder:
    url: str
    channel: str | None = None
    satellite_longitude: float | None = None

    def find(self, start: datetime | None, end: datetime | None) -> list[Item]:
        store = open_store(self.url)
        if isinstance(store, DiskStore) and not store.root.is_dir():
            raise InputError(f"{self.url}: there is no such folder")
        files = [entry for entry in store.entries("") if _is_image(entry.key)]
        named = [_time_in_name(entry.key) for entry in files]
        repeats = Counter(named)
        # A name saves opening the file, unless it has no time or shares it with another.
        items = [
            self._item(entry, time if repeats[time] == 1 else None)
            for entry, time in zip(files, named, strict=True)
        ]
        never = datetime.max.replace(tzinfo=UTC)
        return sorted(
            (item for item in items if _within(item.start, start, end)),
            key=lambda item: (item.start or never, item.name),
        )

    def read(self, item: Item, region: Region | None) -> Scene:
        with self._local(item.name) as path:
            return cf.read_cf(path, region, self.channel, self.satellite_longitude)

    def _item(self, entry: Entry, start: datetime | None) -> Item:
        if start is None:
            with suppress(InputError), self._local(entry.key) as path:  # `read` will say why
                start = cf.read_start(path)
        return Item(entry.key, start, entry.version)

    @contextmanager
    def _local(self, key: str) -> Iterator[Path]:
        store = open_store(self.url)
        if isinstance(store, DiskStore):
            yield store.root / key
            return
        data = store.get(key)
        if data is None:
            raise UnavailableError("it was removed from the source")
        with tempfile.TemporaryDirectory(prefix="heliosat-") as folder:
            path = Path(folder, PurePosixPath(key).name)
            path.write_bytes(data)
            yield path


def _is_image(key: str) -> bool:
    hidden = any(part.startswith(".") for part in PurePosixPath(key).parts)
    return key.lower().endswith(_SUFFIXES) and not hidden


def _time_in_name(key: str) -> datetime | None:
    if match := _TIME_IN_NAME.search(PurePosixPath(key).name):
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
        with suppress(ValueError):
            return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    return None


def _within(time: datetime | None, start: datetime | None, end: datetime | None) -> bool:
    return time is None or ((start is None or start <= time) and (end is None or time < end))
