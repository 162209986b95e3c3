"""The scores with which a run ends."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from heliosat_core.archive.archive import Archive
from heliosat_core.stations.quality.check import check_station
from heliosat_core.stations.scores import Scores, score
from heliosat_core.stations.station import Station
from heliosat_core.validation.pairs import pair


class Row(NamedTuple):
    method: str
    station: str | None  # None for all of them together
    scores: Scores


def summarise(archive: Archive, stations: Sequence[Station]) -> list[Row]:
    """Daytime GHI by method and station, without the values that quality control flags."""
    checked = [check_station(station).masked() for station in stations]
    rows = []
    for method in archive.processing.methods:
        pairs: dict[str | None, pd.DataFrame] = {s.name: pair(archive, method, s) for s in checked}
        pairs[None] = pd.concat(pairs.values())
        rows += [Row(method, name, score(p["ghi"], p["measured_ghi"])) for name, p in pairs.items()]
    return rows
