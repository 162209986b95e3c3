"""Score Heliosat-2 and Heliosat-4 on real images, with default settings and no station data.

python benchmarks/accuracy.py [DATA_FOLDER]
"""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

METHODS = ("heliosat2", "heliosat4")
DESERT_ROCK = {"lat": 36.6237, "lon": -116.0195, "altitude": 1007, "satellite-longitude": -75.2}
# Local dates on which the record is smooth enough to be cloud-free.
CLEAR_DAYS = {2: (7, 19, 25), 3: (14, 16, 17, 29), 4: (17, 23, 24, 26), 5: (2,)}
ABLATIONS = {"no parallax": "cloud_height_km=0", "no footprint": "footprint_km=0"}


def heliosat(*arguments: object) -> str:
    command = [Path(sys.executable).with_name("heliosat"), *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def score(model: pd.Series, truth: pd.Series) -> dict[str, float]:
    error = (model - truth).dropna()
    mean, rmse = truth[error.index].mean(), np.sqrt((error**2).mean())
    return {
        "n": len(error),
        "missing": len(truth) - len(error),
        "bias": error.mean(),
        "bias %": 100 * error.mean() / mean,
        "rmse": rmse,
        "rmse %": 100 * rmse / mean,
        "r": model.corr(truth),
    }


def at_stations(stations: Path, archive: Path | str, method: str) -> dict[str, float]:
    options = "--sites", stations, "--step", "10min", "--method", method
    return _paired(stations, io.StringIO(heliosat("series", "--archive", archive, *options)))


def desert_rock(data: Path, method: str) -> pd.DataFrame:
    """Ten-minute means on the clear days, with the solar zenith under 75°."""
    options = [f"--{name}={value}" for name, value in DESERT_ROCK.items()]
    pixel = data / "desert-rock" / "pixel.csv"
    text = heliosat("point", pixel, *options, "--method", method, "--step", "10min")
    table = pd.read_csv(io.StringIO(text), index_col="start", parse_dates=True)
    middles, local = table.index + pd.Timedelta("5min"), table.index - pd.Timedelta("8h")
    sun = pvlib.solarposition.spa_python(middles, DESERT_ROCK["lat"], DESERT_ROCK["lon"])
    clear = [time.day in CLEAR_DAYS.get(time.month, ()) for time in local]
    return table[clear & (sun["zenith"].to_numpy() < 75)]


def _paired(stations: Path, estimates: Path | io.StringIO) -> dict[str, float]:
    key = ["station", "start", "end"]
    truth, model = (pd.read_csv(file, index_col=key)["ghi"] for file in (stations, estimates))
    return score(model.reindex(truth.index), truth)


def main(data: Path) -> None:
    case, rows = data / "seviri-2020-04-01", {}
    with tempfile.TemporaryDirectory(prefix="heliosat-") as folder:
        for label, change in {"afternoon": None, **ABLATIONS}.items():
            archive = Path(folder, "archive")
            heliosat("run", case / "slots", "--archive", archive, *["--set", change] * bool(change))
            for method in METHODS:
                rows[label, method] = at_stations(case / "stations.csv", archive, method)
            shutil.rmtree(archive)
    rows["afternoon", "SARAH-3"] = _paired(case / "stations.csv", case / "sarah3.csv")
    print(pd.DataFrame(rows).T.round(3).to_string())
    for method in METHODS:
        table = desert_rock(data, method).dropna(subset="ghi")
        error = (table["ghi"] / table["ghi_clear"] - 1).abs().mean()
        print(f"Desert Rock, {method}: N {len(table)}, mean |ghi/ghi_clear - 1| {error:.4f}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data"))
