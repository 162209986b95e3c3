"""Scoring a run against stations."""

from pathlib import Path

from prefect import task

from heliosat_core.archive.archive import Archive
from heliosat_core.stations.options import StationOptions
from heliosat_core.stations.read import read_stations
from heliosat_core.stations.station import merge_stations
from heliosat_core.validation.summary import summarise
from tasks.artifacts import show_table
from tasks.policy import STEP

SCORE_HEADER = ("Method", "Station", "N", "Bias (W/m²)", "RMSE (W/m²)", "Correlation")


@task(name="score", task_run_name="score against stations", **STEP)
def score_stations(
    url: str, files: list[Path], options: StationOptions | None
) -> list[tuple[str, ...]]:
    archive = Archive.open(url)
    stations = merge_stations(s for file in files for s in read_stations(file, options))
    rows: list[tuple[str, ...]] = [
        (method, name or "all stations", str(s.n), *_figures(s.bias, s.rmse, s.correlation))
        for method, name, s in summarise(archive, stations)
    ]
    title = (
        "SIMULATED data: no measure of accuracy" if archive.manifest.simulated else "Daytime GHI"
    )
    show_table("scores", title, SCORE_HEADER, rows)
    return rows


def _figures(bias: float, rmse: float, correlation: float) -> list[str]:
    return [
        "" if "nan" in text else text
        for text in (f"{bias:+.1f}", f"{rmse:.1f}", f"{correlation:.3f}")
    ]
