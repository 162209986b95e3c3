"""Time each stage, and its peers, in one run. The whole of it needs 20 GB of disk."""

import argparse
import multiprocessing
import os
import re
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.speed import age, disc, kernels

_REPEATS = 5


def alone(
    function: Callable[..., Any], *arguments: Any, one_core: bool = False
) -> tuple[Any, float]:
    """The result of a call in a new process, and that process's peak memory in GB."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)} if one_core else cores)
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            result = pool.submit(function, *arguments).result()
            status = pool.submit(Path.read_text, Path("/proc/self/status")).result()
    finally:
        os.sched_setaffinity(0, cores)
    return result, int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e9


def typical(*calls: tuple[Any, ...]) -> list[dict[str, float]]:
    """The calls take turns, so that a change in the machine's speed falls on all of them."""
    rounds = [[alone(*call) for call in calls] for _ in range(_REPEATS)]
    return [_summary(runs) for runs in zip(*rounds, strict=True)]


def _summary(runs: Sequence[tuple[dict[str, float], float]]) -> dict[str, float]:
    medians = {name: median(run[name] for run, _ in runs) for name in runs[0][0]}
    return medians | {"peak GB": max(peak for _, peak in runs)}


def show(title: str, figures: dict[str, float]) -> None:
    print(title, *(f"  {name:32}{value:10.3f}" for name, value in figures.items()), sep="\n")


def measure_kernels(args: argparse.Namespace, work: Path) -> None:
    found, _ = alone(
        kernels.compare, args.data, min(args.side, 1000), work, args.peers, one_core=True
    )
    ratios = {
        "Heliosat-2: plain over tuned": found["Heliosat-2, plain"] / found["Heliosat-2, tuned"]
    }
    if args.peers:
        ratios["REST2 and FARMS over Heliosat-4"] = found["REST2 and FARMS"] / found["Heliosat-4"]
    show("Kernels, CPU-seconds for a million sunlit pixels", found | ratios)


def measure_slot(args: argparse.Namespace, work: Path) -> None:
    urls = {side: work / f"slot-{side}" for side in (args.side // 4, args.side // 2, args.side)}
    for side, url in urls.items():
        alone(disc.build, args.data, side, 8, url)
        alone(disc.keep_reference, url)
    *slots, floor = typical(*((disc.poll, each) for each in urls.values()), (disc.floor, url))
    for side, slot in zip(urls, slots, strict=True):
        show(f"A slot of {side} × {side} pixels, from file to published maps", slot)
    show("Its floor", floor | {"slot over floor": slot["wall s"] / floor["wall s"]})
    show("Its stages, CPU-seconds on one core", alone(disc.stages, url, one_core=True)[0])


def measure_day(args: argparse.Namespace, work: Path) -> None:
    alone(disc.build, args.data, args.side, args.slots, work / "day")
    found, peak = alone(disc.close_day, work / "day")
    show(f"Closing a day of {args.slots} slots", found | {"peak GB": peak})


def measure_age(args: argparse.Namespace, work: Path) -> None:
    built, _ = alone(age.build, args.data, tuple(args.ages), work)
    found = typical(*((disc.poll, url, slot) for url, slot in built.items()))
    for url, figures in zip(built, found, strict=True):
        show(f"A slot of a small grid after {url.name}", figures)


PARTS = {"kernels": measure_kernels, "slot": measure_slot, "day": measure_day, "age": measure_age}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS, help="may be repeated")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--side", type=int, default=3712, help="of the grid, in pixels")
    parser.add_argument("--slots", type=int, default=96, help="in the day that is closed")
    parser.add_argument("--ages", type=int, nargs=2, default=(30, 300), metavar="DAYS")
    parser.add_argument(
        "--no-peers", dest="peers", action="store_false", help="do not install REST2 and FARMS"
    )
    args = parser.parse_args()
    for name in args.only or PARTS:
        with tempfile.TemporaryDirectory(prefix="heliosat-") as work:
            PARTS[name](args, Path(work))


if __name__ == "__main__":
    main()
