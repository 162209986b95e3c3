"""Training a method on stations."""

from datetime import date
from functools import partial
from pathlib import Path

from prefect import get_run_logger, task

from heliosat_core.archive.archive import Archive
from heliosat_core.pipeline import training
from heliosat_core.pipeline.records import read_station_files
from heliosat_core.stations.options import StationOptions
from tasks import progress
from tasks.policy import STEP


@task(name="train", task_run_name="train {method}", **STEP)
def train(url: str, method: str, files: list[Path], options: StationOptions | None) -> list[date]:
    """Store a new model, and return the days that are now out of date."""
    archive, stations = Archive.open(url), read_station_files(files, options)
    model = training.train(
        archive, method, stations, partial(progress.report, f"Training {method}")
    )
    get_run_logger().info("Trained %s on %s", method, model.training)
    return training.install(archive, method, model)
