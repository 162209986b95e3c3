"""Series as plain CSV: means in W/m², ISO 8601 times in UTC, and nothing for a missing value."""

from typing import TYPE_CHECKING, TextIO

import numpy as np

from heliosat_core.userfiles.escaping import csv_text

if TYPE_CHECKING:
    import pandas as pd


def write_csv(
    table: "pd.DataFrame", file: TextIO, station: str | None = None, header: bool = True
) -> None:
    text = table.round({name: 3 if name == "valid_share" else 2 for name in table.columns[2:]})
    for end in ("start", "end"):
        text[end] = np.datetime_as_string(table[end].to_numpy("datetime64[s]"), "s", "UTC")
    if station is not None:
        text.insert(0, "station", csv_text(station))
    text.to_csv(file, index=False, header=header, lineterminator="\n")
