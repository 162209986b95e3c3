"""Opening an archive for a run, or starting one from the first images."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from heliosat_core import times
from heliosat_core.archive.archive import Archive, Manifest, NoArchive
from heliosat_core.errors import InputError
from heliosat_core.grid import Region, describe
from heliosat_core.processing import Processing
from heliosat_core.scene import Scene
from heliosat_core.sources.source import Item, Source

_CADENCES = (15, 10, 5)
_VOTERS = 5
_MAJORITY = 3


def open_or_start(
    url: str,
    source: Source,
    items: Sequence[Item],
    region: Region | None = None,
    cadence_minutes: int | None = None,
    processing: Processing | None = None,
) -> Archive:
    """The archive at `url`. A new one takes its grid and channel from the source's images."""
    try:
        archive = Archive.open(url)
    except NoArchive:
        scene = _typical_scene(source, items, region)
        manifest = Manifest(
            grid=scene.grid,
            region=region,
            channel=scene.channel,
            cadence_minutes=cadence_minutes or _cadence(items),
            simulated=scene.simulated,
            processing=processing or Processing(),
        )
        archive = Archive.create(url, manifest)
    kept = archive.manifest
    if region is not None and region != kept.region:
        covers = describe(kept.region or archive.grid.bounds())
        raise InputError(f"{url} was started for {covers}; another region needs a new archive")
    if cadence_minutes not in (None, kept.cadence_minutes):
        raise InputError(
            f"{url} has a slot every {kept.cadence_minutes} minutes; another cadence needs a new "
            "archive"
        )
    archive.keep_terrain()
    return archive


def _typical_scene(source: Source, items: Sequence[Item], region: Region | None) -> Scene:
    """One that most of the first few agree with, so that a stray file cannot set the grid."""
    scenes: list[Scene] = []
    refusals = []

    def votes(scene: Scene) -> int:
        return sum(
            other.channel == scene.channel
            and other.grid.shape == scene.grid.shape
            and other.grid.find(scene.grid) is not None
            for other in scenes
        )

    for item in items:
        try:
            scene = source.read(item, region)
        except InputError as error:
            refusals.append(f"{item.name}: {error}")
            continue
        scenes.append(
            replace(scene, reflectance=scene.reflectance[:0].copy(), swir=None, thermal=None)
        )
        if len(scenes) == _VOTERS or votes(scenes[-1]) == _MAJORITY:
            break
    if not scenes:
        causes = "".join(f"\n  {refusal}" for refusal in refusals[:10])
        raise InputError(f"the source has no readable image to start an archive from{causes}")
    return max(scenes, key=votes)


def _cadence(items: Sequence[Item]) -> int:
    """The longest usual cadence that nine in ten of the images keep to."""
    starts = [times.floor(item.start, timedelta(minutes=5)) for item in items if item.start]
    return next(
        cadence
        for cadence in _CADENCES
        if sum(start.minute % cadence == 0 for start in starts) >= 0.9 * len(starts)
    )
