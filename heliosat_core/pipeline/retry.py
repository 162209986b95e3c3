"""Trying a file that was set aside, however old its slot is."""

from functools import partial

from heliosat_core.archive import inputs
from heliosat_core.archive.archive import Archive
from heliosat_core.errors import UnavailableError
from heliosat_core.pipeline import ingest, set_aside
from heliosat_core.pipeline.ingest import Outcome
from heliosat_core.pipeline.set_aside import Note
from heliosat_core.settings import Settings
from heliosat_core.sources.source import Item


def retry(archive: Archive, settings: Settings, note: Note) -> Outcome:
    """The note goes if the file is read, is no longer needed, or has left the source."""
    feed = settings.source if note.kind == inputs.SCENE else settings.clouds
    period = note.slot, note.slot and note.slot + archive.cadence
    items: list[Item] = feed.open().find(*period) if feed else []
    plan = ingest.plan(archive, [item for item in items if item.name == note.name], note.kind)
    if feed and plan.fetch:
        read = ingest.ingest if note.kind == inputs.SCENE else ingest.ingest_clouds
        job = partial(read, archive, feed.open(), plan.fetch[0])  # type: ignore[arg-type]
        try:
            return set_aside.attempt(archive, note.kind, plan.fetch[0], 1, job)
        except UnavailableError as error:
            return Outcome(note.name, note.slot, "refused", str(error))
    gone = Outcome(note.name, note.slot, "skipped", "the source no longer has it")
    outcome = next(iter(plan.skipped), gone)
    if outcome.state != "refused":
        set_aside.forget(archive, note.kind, note.name)
    return outcome
