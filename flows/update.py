"""The flow that brings an archive up to date from a source."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path

from prefect import flow, get_run_logger

from heliosat_core import times
from heliosat_core.archive import inputs
from heliosat_core.archive.archive import Archive
from heliosat_core.errors import HeliosatError, InputError
from heliosat_core.pipeline import backlog, ingest, screening, start
from heliosat_core.pipeline.ingest import Outcome
from heliosat_core.settings import Settings
from heliosat_core.stations.options import StationOptions
from tasks import artifacts, images, products, progress, stations


@dataclass
class Report:
    outcomes: list[Outcome] = field(default_factory=list)
    closed: list[date] = field(default_factory=list)
    scores: list[tuple[str, ...]] = field(default_factory=list)


@flow(name="update-archive", flow_run_name="update {settings.archive}")
def update_archive(
    settings: Settings,
    methods: tuple[str, ...] = (),
    atmosphere_files: tuple[Path, ...] = (),
    station_files: tuple[Path, ...] = (),
    station_options: StationOptions | None = None,
) -> Report:
    """Ingest what the source has and the archive lacks, and close every day that this touches."""
    if settings.archive is None or settings.source is None:
        raise InputError("the settings need an archive and a source")
    url, source = settings.archive, settings.source.open()
    items = images.find(source, None, None)
    archive = start.prepare(settings, source, items, methods)
    plan = ingest.plan(archive, items)
    report = Report(plan.skipped)
    for done, item in enumerate(plan.fetch, 1):
        report.outcomes.append(images.ingest_scene(url, source, item))
        progress.report("Reading images", done, len(plan.fetch))
    days = ingest.days_of(report.outcomes)
    for path in atmosphere_files:
        images.ingest_atmosphere(url, path, days)
    if days:
        report.outcomes += _add_clouds_and_air(archive, settings, days)
    report.closed = close_days(archive, also=days)

    held = screening.held_slots(archive)
    report.outcomes = [
        o._replace(state="held", reason=held[o.slot])
        if o.slot in held and o.state != "refused"
        else o
        for o in report.outcomes
    ]
    artifacts.show_slots(report.outcomes)
    if days:
        artifacts.show_map(url, max(days))
    if station_files:
        report.scores = stations.score_stations(url, list(station_files), station_options)
    return report


def close_days(archive: Archive, until: date = date.max, also: Iterable[date] = ()) -> list[date]:
    """Close the days that are out of date, and their months. Returns the days."""
    waiting, closed = backlog.backlog(archive, until, also), []

    def report(days_done: int, done: int, total: int) -> None:
        progress.report("Computing days", days_done + done / total, len(waiting.days))

    for number, day in enumerate(waiting.days):
        report(number, 0, 1)
        if products.close_day(archive.url, day, partial(report, number)):
            closed.append(day)
        report(number, 1, 1)
    for month in waiting.months:
        products.close_month(archive.url, month)
    backlog.settle(archive, waiting)
    return closed


def _add_clouds_and_air(archive: Archive, settings: Settings, days: set[date]) -> list[Outcome]:
    """Heliosat-4 can do without either, so a provider's failure only makes a warning."""
    refused = []
    if settings.clouds:
        clouds = settings.clouds.open()
        found = images.find(
            clouds, times.midnight(min(days)), times.midnight(max(days)) + times.DAY
        )
        for item in ingest.plan(archive, found, inputs.CLOUDS).fetch:
            outcome = images.ingest_clouds(archive.url, clouds, item)
            refused += [outcome] * (outcome.state == "refused")
    for day in sorted(days) if settings.atmosphere else ():
        if settings.atmosphere and not inputs.day_inputs(archive, day).names(inputs.ATMOSPHERE):
            try:
                images.fetch_atmosphere(archive.url, settings.atmosphere.open(), day)
            except HeliosatError as error:
                get_run_logger().warning("%s uses the climatology: %s", day, error)
    return refused
