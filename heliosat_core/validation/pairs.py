"""The product beside a station's measurements, over the station's own intervals."""

from typing import TYPE_CHECKING

import numpy as np

from heliosat_core import times
from heliosat_core.archive.archive import Archive
from heliosat_core.delivery import series
from heliosat_core.stations.station import COMPONENTS, Station, bounds

if TYPE_CHECKING:
    import pandas as pd


def pair(archive: Archive, method: str, station: Station) -> "pd.DataFrame":
    """The daylit intervals: a series, with `measured_ghi`, `measured_dni` and `measured_dhi`.

    It is empty for a station outside the archive's area or period.
    """
    import pandas as pd

    first, last = (times.to_numpy(end) for end in series.period(archive, method))
    start, end = (
        edge.astype("datetime64[m]").astype("datetime64[s]") for edge in bounds(station.data)
    )
    inside = (end > first) & (start < last) & (end > start)
    if not inside.any() or archive.grid.locate(station.latitude, station.longitude) is None:
        return pd.DataFrame({name: [] for name in ("ghi", *(f"measured_{c}" for c in COMPONENTS))})
    edges = np.union1d(start[inside], end[inside])
    place = series.place_at(station.latitude, station.longitude, station.altitude)
    table = series.archive_series(archive, method, place, edges)
    table = table.iloc[np.searchsorted(edges, start[inside])].assign(
        **{f"measured_{name}": station.data[name].to_numpy()[inside] for name in COMPONENTS}
    )
    return table[table["ghi_clear"] > 0].reset_index(drop=True)
