"""Time and memory to read and check one-minute data, for one year and for ten.

The station is simulated. Each size runs in its own process; both should cost the same per row.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from heliosat_core.stations.quality.check import check_station
from heliosat_core.stations.read import read_stations
from heliosat_core.stations.sky import sky_over
from heliosat_core.stations.station import Station, measurements, write_station_csv

MOST_GROWTH = 1.5  # of the cost per row, from one year to ten


def write_simulated(path: Path, days: int) -> None:
    random = np.random.default_rng(0)
    minute = np.timedelta64(1, "m")
    start = np.datetime64("2010-01-01", "ns") + minute * np.arange(days * 1440)
    station = Station("simulated", 46.8, 6.9, 490, pd.DataFrame())
    sky = sky_over(station, start, start + minute)
    dni = sky.clear["dni"] * random.random(len(start))
    dhi = sky.clear["dhi"] * (1 + random.random(len(start)))
    values = {"ghi": dhi + dni * sky.mu.clip(0), "dni": dni, "dhi": dhi}
    data = measurements(start, start + minute, {name: x.round(1) for name, x in values.items()})
    with path.open("w") as file:
        write_station_csv([replace(station, data=data)], file)


def peak_mib() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def measure(warm_up: Path, path: Path) -> tuple[float, float, float]:
    """Processor seconds to read and to check, and the growth of peak memory in MiB."""
    check_station(read_stations(warm_up)[0])
    memory, began = peak_mib(), time.process_time()
    (station,) = read_stations(path)
    read = time.process_time()
    check_station(station)
    return read - began, time.process_time() - read, peak_mib() - memory


def main() -> int:
    costs = []
    fresh = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        warm_up, path = Path(folder, "warm-up.csv"), Path(folder, "station.csv")
        fresh.submit(write_simulated, warm_up, 2).result()
        for years in (1, 10):
            fresh.submit(write_simulated, path, 365 * years).result()
            read, check, memory = fresh.submit(measure, warm_up, path).result()
            costs.append(np.array([read, check, memory]) / years)
            print(
                f"{years:2} simulated years, {path.stat().st_size / 2**20:.0f} MiB: "
                f"read {read:.1f} s, check {check:.1f} s, memory {memory:.0f} MiB"
            )
    growth = costs[1] / costs[0]
    print(
        "Per row, ten years against one: read {:.2f}, check {:.2f}, memory {:.2f}".format(*growth)
    )
    return int(growth.max() > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
