"""Provisional maps: a slot published as it arrives, on the reference of the last closed day."""

from contextlib import suppress
from datetime import date, datetime

from heliosat_core import times
from heliosat_core.archive import inputs, layout, maps, series
from heliosat_core.archive.archive import Archive
from heliosat_core.archive.days import Superseded, day_record
from heliosat_core.archive.store import publish
from heliosat_core.pipeline import albedo, screening, slot
from heliosat_core.pipeline.albedo import Background
from heliosat_core.pipeline.day import Day
from heliosat_core.validation import slots as suites
from heliosat_core.validation.slots import MAP_SUITE, Checker


def unpublished(archive: Archive, day: date, check: Checker = suites.check) -> list[datetime]:
    """The slots of an open day that have passed their checks and have no map yet."""
    if archive.store.stat(layout.day_record(day)):
        return []
    today, start = inputs.day_inputs(archive, day), times.midnight(day)
    published = [set(maps.map_times(archive, m, "slot", start)) for m in archive.processing.methods]
    waiting = set(today.slots()) - set.intersection(*published)
    if not waiting:
        return []
    held = screening.screen(archive, today, check)
    screening.show_held(archive, day, held)
    return sorted(waiting - set(held))


def publish_provisional(
    archive: Archive, each: datetime, check: Checker = suites.check
) -> str | None:
    """Publish one slot, or say why it is held back. It never replaces a final product."""
    today = inputs.day_inputs(archive, each.date())
    day = Day(archive, today, albedo.latest(archive, each) or _cold_start(archive, each, check))
    products = slot.compute(day, each, final=False)
    reason = check(MAP_SUITE, {each: slot.worst(products)}).get(each)
    if reason and each not in today.slots(inputs.RELEASE):
        screening.hold(archive, each, reason)
        unpublished(archive, each.date(), check)  # which shows it as held
        return reason

    def still_open() -> None:
        if archive.store.stat(layout.day_record(each.date())):
            raise Superseded("the day is being closed")

    series.describe(archive, archive.processing.methods)
    with suppress(Superseded):
        if day.radiative:
            key = series.air_cube(archive).key(each)
            publish(archive.store, key, series.encode_air(archive, day.air), still_open)
        for method, product in products.items():
            key = series.provisional_cube(archive, method).key(each)
            publish(archive.store, key, slot.shard(archive, method, product), still_open)
            data = slot.encode(day, each, method, product, final=False)
            still_open()
            archive.store.put(layout.map_key(method, "slot", each), data)
    return None


def sweep(archive: Archive) -> None:
    """Delete provisional shards that were written while their day was being closed."""
    for method in archive.processing.methods:
        cube = series.provisional_cube(archive, method)
        slots = cube.written()
        records = {day: day_record(archive, day) for day in {each.date() for each in slots}}
        for each in slots:
            if (record := records[each.date()]) and record.closed:
                archive.store.delete(cube.key(each))


def _cold_start(archive: Archive, each: datetime, check: Checker) -> Background:
    window = albedo.window(archive, each.date())
    samples = [albedo.keep_samples(archive, day, check) for day in window if day.slots()]
    return albedo.background(archive, samples)
