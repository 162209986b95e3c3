"""Scores by method, station, step, sky and component, and the CSV that holds them."""

import csv
import io
import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import astuple, fields
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from heliosat_core.stations.scores import Scores, score
from heliosat_core.stations.station import COMPONENTS
from heliosat_core.userfiles.escaping import csv_text
from heliosat_core.validation.pairs import SKIES, STEPS


class Case(NamedTuple):
    method: str
    station: str | None = None  # None for all of them together
    step: str = "native"
    sky: str = "all"
    component: str = "ghi"


class Scored(NamedTuple):
    scores: Scores
    in_sample: bool  # the method learnt from some of these measurements


Breakdown = dict[Case, Scored]


def breakdown(pairs: pd.DataFrame, learnt: Collection[tuple[str, str]] = ()) -> Breakdown:
    """Every case that has a pair. `learnt` holds the methods and stations that are in sample."""
    skies = pairs["sky"].to_numpy()
    values = {c: pairs[[c, f"measured_{c}"]].to_numpy().T for c in COMPONENTS}
    found = {}
    for method, station, step, rows in _groups(pairs):
        seen = any(m == method and station in (None, name) for m, name in learnt)
        chosen = {"all": rows} | {sky: rows[skies[rows] == sky] for sky in SKIES}
        for sky, component in product(chosen, COMPONENTS):
            if (scores := score(*values[component][:, chosen[sky]])).n:
                found[Case(method, station, step, sky, component)] = Scored(scores, seen)
    return found


def to_csv(table: Breakdown, simulated: bool) -> bytes:
    """The station is empty for all stations together, and so is a score that cannot be had."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*Case._fields, *(f.name for f in fields(Scores)), "in_sample", "simulated"])
    for case, (scores, in_sample) in table.items():
        labels = case._replace(station=csv_text(case.station or ""))
        flags = (str(flag).lower() for flag in (in_sample, simulated))
        writer.writerow([*labels, *_numbers(astuple(scores)), *flags])
    return text.getvalue().encode()


def figure(value: float, form: str) -> str:
    """A score for a table, which is empty if there is none."""
    return "" if math.isnan(value) else format(value, form)


def _groups(pairs: pd.DataFrame) -> Iterator[tuple[str, str | None, str, np.ndarray]]:
    for method, rows in sorted(pairs.groupby("method").indices.items()):
        part = pairs.iloc[rows]
        at_step = {step: (part["step"] == step).to_numpy() for step in STEPS}
        stations = {None: np.arange(len(part))} | dict(
            sorted(part.groupby("station").indices.items())
        )
        for (station, own), step in product(stations.items(), STEPS):
            yield method, station, step, rows[own[at_step[step][own]]]


def _numbers(values: Iterable[float]) -> list[str]:
    return ["" if math.isnan(value) else repr(round(value, 4)) for value in values]
