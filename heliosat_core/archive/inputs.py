"""What a day is made from: scenes, cloud products, atmospheres and operators' decisions.

They share one folder a day, so one listing tells whether a day has changed. Each is announced by
an empty marker before it is written, so that a change is never forgotten if its run is killed.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

from heliosat_core.archive import layout
from heliosat_core.archive.archive import Archive, digest
from heliosat_core.archive.store import publish
from heliosat_core.times import from_stamp, stamp

SCENE, CLOUDS, HOLD, RELEASE = "scene.nc", "clouds.nc", "hold.json", "release.json"
ATMOSPHERE = "atmosphere.nc"
# Retention leaves this behind: the names and sizes of the objects that it deleted.
PRUNED = "pruned.json"


@dataclass(frozen=True)
class DayInputs:
    day: date
    sizes: Mapping[str, int]  # by name; pruned objects included, so that pruning changes no day
    pruned: frozenset[str] = frozenset()

    def names(self, kind: str) -> list[str]:
        return sorted(name for name in self.sizes if name.endswith(f".{kind}"))

    def slots(self, kind: str = SCENE) -> list[datetime]:
        return [from_stamp(name) for name in self.names(kind)]

    def key(self, name: str) -> str:
        return f"{layout.inputs(self.day)}/{name}"

    @property
    def digest(self) -> str:
        return digest(dict(self.sizes))

    @property
    def images_digest(self) -> str:
        """Of what the reference albedo depends on."""
        kinds = SCENE, HOLD, RELEASE
        return digest({name: self.sizes[name] for kind in kinds for name in self.names(kind)})


class Marker(NamedTuple):
    key: str
    day: date
    name: str
    size: int
    modified: float


def slot_name(slot: datetime, kind: str) -> str:
    return f"{stamp(slot)}.{kind}"


def slot_key(slot: datetime, kind: str) -> str:
    return f"{layout.inputs(slot.date())}/{slot_name(slot, kind)}"


def day_inputs(archive: Archive, day: date) -> DayInputs:
    folder = layout.inputs(day)
    sizes = {e.key.removeprefix(f"{folder}/"): e.size for e in archive.store.entries(folder)}
    if sizes.pop(PRUNED, None) is None:
        return DayInputs(day, sizes)
    pruned = json.loads(archive.store.get(f"{folder}/{PRUNED}") or b"{}")
    return DayInputs(day, pruned | sizes, frozenset(pruned.keys() - sizes.keys()))


def add_input(archive: Archive, day: date, name: str, data: bytes, replace: bool = False) -> bool:
    """Write an input unless it is there already, and say whether it was written."""
    key = f"{layout.inputs(day)}/{name}"
    if not replace and archive.store.stat(key):
        return False
    archive.store.put(f"{layout.PENDING}/{day}/{name}@{len(data)}", b"")
    if replace:
        publish(archive.store, key, data)
        return True
    return archive.store.put(key, data)


def markers(archive: Archive) -> list[Marker]:
    found = []
    for entry in archive.store.entries(layout.PENDING):
        _, day, leaf = entry.key.split("/")
        name, _, size = leaf.rpartition("@")
        found.append(Marker(entry.key, date.fromisoformat(day), name, int(size), entry.modified))
    return found
