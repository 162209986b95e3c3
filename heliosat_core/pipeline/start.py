"""Opening an archive for a run, or starting one from the first images."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from heliosat_core import times
from heliosat_core.archive.archive import Archive, Manifest, NoArchive
from heliosat_core.errors import InputError
from heliosat_core.grid import Region, describe
from heliosat_core.methods.table import method_named
from heliosat_core.processing import Processing
from heliosat_core.scene import Scene
from heliosat_core.settings import Settings
from heliosat_core.sources.source import Item, Source

_CADENCES = (15, 10, 5)
_VOTERS = 5
_MAJORITY = 3


def prepare(
    settings: Settings, source: Source, items: Sequence[Item], methods: Sequence[str] = ()
) -> Archive:
    """The archive, with the settings applied. A new one takes its grid from the source's images.

    `methods` are those of a new archive, or are added to those of an old one.
    """
    assert settings.archive and settings.source
    stated = (
        "cadence_minutes" in settings.source.model_fields_set or settings.source.kind != "folder"
    )
    cadence = settings.source.cadence_minutes if stated else None
    for name in (*methods, *(settings.processing or Processing()).methods):
        method_named(name)
    try:
        archive = Archive.open(settings.archive)
    except NoArchive:
        scene = _typical_scene(source, items, settings.region)
        first = Processing(methods=tuple(dict.fromkeys(methods))) if methods else Processing()
        manifest = Manifest(
            grid=scene.grid,
            region=settings.region,
            channel=scene.channel,
            cadence_minutes=cadence or _cadence(items),
            simulated=scene.simulated,
            processing=settings.processing or first,
        )
        archive = Archive.create(settings.archive, manifest)
    _refuse_other_shape(archive, settings.region, cadence)
    archive.keep_terrain()
    processing = settings.processing or archive.processing
    wanted = tuple(dict.fromkeys((*processing.methods, *methods)))
    return archive.configured(
        processing=processing.model_copy(update={"methods": wanted}),
        cloud_product=archive.manifest.cloud_product or settings.clouds is not None,
    )


def _refuse_other_shape(archive: Archive, region: Region | None, cadence: int | None) -> None:
    kept = archive.manifest
    if region not in (None, kept.region):
        covers = describe(kept.region or archive.grid.bounds())
        raise InputError(f"{archive.url} is for {covers}; another region needs a new archive")
    if cadence not in (None, kept.cadence_minutes):
        raise InputError(
            f"{archive.url} has a slot every {kept.cadence_minutes} minutes; another cadence needs "
            "a new archive"
        )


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
