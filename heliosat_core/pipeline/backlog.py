"""The days that wait to be closed, because their inputs or their window's have changed."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from heliosat_core import times
from heliosat_core.archive import inputs, layout
from heliosat_core.archive.archive import Archive
from heliosat_core.archive.inputs import Marker


@dataclass(frozen=True)
class Backlog:
    days: list[date]  # to bring up to date, oldest first
    markers: list[Marker]  # that are dealt with once those days and their months are

    @property
    def months(self) -> list[date]:
        return sorted({day.replace(day=1) for day in self.days})


def backlog(archive: Archive, until: date = date.max, also: Iterable[date] = ()) -> Backlog:
    """What has changed on days up to `until`, and the days `also`, whether changed or not.

    A late image alters the reference of the days after it, so those that have been closed reopen.
    """
    listings: dict[date, inputs.DayInputs] = {}

    def listing(day: date) -> inputs.DayInputs:
        if day not in listings:
            listings[day] = inputs.day_inputs(archive, day)
        return listings[day]

    # A marker whose object is not there yet is left for the run that is writing it.
    markers = [
        marker
        for marker in inputs.markers(archive)
        if marker.day <= until and listing(marker.day).sizes.get(marker.name) == marker.size
    ]
    days = {day for day in {*also, *(marker.day for marker in markers)} if listing(day).slots()}
    reach = (archive.processing.window_days - 1) * times.DAY
    changed = {marker.day for marker in markers}
    later = {after for day in changed for after in times.days_between(day, day + reach)} - days
    days |= {day for day in later if archive.store.stat(layout.day_record(day))}
    return Backlog(sorted(days), markers)


def settle(archive: Archive, done: Backlog) -> None:
    for marker in done.markers:
        archive.store.delete(marker.key)
