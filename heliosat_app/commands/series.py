"""`heliosat series`: a place's series, from an archive."""

import argparse
import sys
from pathlib import Path

from heliosat_app import options
from heliosat_core.errors import InputError


def register(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("series", help="print a place's series from an archive")
    parser.set_defaults(run=_run)
    options.add_archive(parser)
    options.add_place(parser, required=False)
    parser.add_argument("--sites", type=Path, metavar="FILE", help="station,latitude,longitude")
    parser.add_argument("--from", dest="start", metavar="T", help="such as 2020-04-01T12:00Z")
    parser.add_argument("--to", dest="end", metavar="T", help="a bare date includes that day")
    parser.add_argument("--step", default="15min", help="from 1min to 1d (default: 15min)")
    parser.add_argument("--method", default="heliosat2", metavar="NAME")


def _run(args: argparse.Namespace) -> int:
    from heliosat_core import times
    from heliosat_core.archive.archive import Archive
    from heliosat_core.delivery import series
    from heliosat_core.delivery.plain_csv import write_csv
    from heliosat_core.userfiles.sites import Site, read_sites

    if (args.sites is None) == (args.lat is None or args.lon is None):
        raise InputError("give either --lat and --lon, or --sites")
    sites = read_sites(args.sites) if args.sites else [Site("", args.lat, args.lon, args.altitude)]
    archive, step = Archive.open(options.archive_url(args)), series.parse_step(args.step)
    first, last = series.period(archive, args.method)
    start = (
        times.floor(times.parse(args.start), times.MINUTE)
        if args.start
        else times.floor(first, step)
    )
    edges = series.edges_between(start, times.parse(args.end, end=True) if args.end else last, step)
    for number, site in enumerate(sites):
        place = series.place_at(site.latitude, site.longitude, site.altitude)
        table = series.archive_series(archive, args.method, place, edges)
        write_csv(table, sys.stdout, site.name if args.sites else None, header=not number)
    return 0
