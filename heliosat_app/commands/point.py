"""`heliosat point`: one pixel's record into a series, with no archive."""

import argparse
import sys
from functools import partial
from pathlib import Path

from heliosat_app import options


def register(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("point", help="turn one pixel's record into a series")
    parser.set_defaults(run=_run)
    parser.add_argument(
        "pixel", type=Path, metavar="PIXEL.csv", help="time, and reflectance or brightness"
    )
    options.add_place(parser, required=True)
    parser.add_argument("--satellite-longitude", type=float, required=True, metavar="L")
    parser.add_argument("--method", default="heliosat2", metavar="NAME")
    parser.add_argument("--step", default="1h", help="from 1min to 1d (default: 1h)")


def _run(args: argparse.Namespace) -> int:
    from heliosat_core import times
    from heliosat_core.delivery import series
    from heliosat_core.delivery.plain_csv import write_csv
    from heliosat_core.pipeline.point import PointModel
    from heliosat_core.processing import Processing
    from heliosat_core.userfiles.pixels import read_pixel_file

    step, record = series.parse_step(args.step), read_pixel_file(args.pixel)
    place = series.place_at(args.lat, args.lon, args.altitude)
    model = PointModel(record, place, args.satellite_longitude, Processing())
    first, last = (times.from_numpy(instant) for instant in record.times[[0, -1]])
    edges = series.edges_between(times.floor(first, step), last + times.MINUTE, step)
    write_csv(series.series(partial(model.history, args.method), place, edges), sys.stdout)
    return 0
