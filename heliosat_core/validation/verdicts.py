"""From a day's errors to verdicts: is it the station or the product?"""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from heliosat_core.physics.view import vertical
from heliosat_core.stations.station import COMPONENTS
from heliosat_core.validation.expectations import Expected, Suite
from heliosat_core.validation.results import DayResult, Errors, MethodDay, Site, StationDay
from heliosat_core.validation.settings import Limits, Tolerance

Checker = Callable[[Suite, Mapping[Any, Mapping[str, float | None]]], dict[Any, str]]

_NEIGHBOURS = 5  # the nearest that are heard
_EARTH_KM = 6371.0


class Case(NamedTuple):
    """One method on one day. Its stations have their errors, and are still "not checked"."""

    sites: Mapping[str, Site]
    stations: Mapping[str, StationDay]

    def errors(self, component: str) -> dict[str, Errors]:
        return {n: s.errors[component] for n, s in self.stations.items() if component in s.errors}


def day_errors(pairs: pd.DataFrame, limits: Limits) -> dict[str, Errors]:
    """Of one station's native pairs on one day, for each component that has enough of them."""
    start, end = (pairs[name].to_numpy("M8[s]") for name in ("start", "end"))
    hours, hour = (end - start) / np.timedelta64(1, "h"), start.astype("M8[h]").astype(int) % 24
    found = {}
    for component in COMPONENTS:
        measured = pairs[f"measured_{component}"].to_numpy(float)
        error = pairs[component].to_numpy(float) - measured
        known = ~np.isnan(error)
        weight = hours[known]
        if known.sum() < limits.min_values or weight.sum() < limits.min_hours - 1e-9:
            continue
        # By the hour, so that a fast logger is not blamed for the clouds between two images.
        sums, weights = (np.bincount(hour[known], x) for x in (error[known] * weight, weight))
        squares = sums[weights > 0] ** 2 / weights[weights > 0]
        found[component] = Errors(
            n=int(known.sum()),
            hours=round(weight.sum(), 3),
            mean=round(np.average(measured[known], weights=weight), 2),
            bias=round(sums.sum() / weight.sum(), 2),
            hourly_rmse=round((squares.sum() / weight.sum()) ** 0.5, 2),
        )
    return found


def judge(
    cases: Mapping[tuple[date, str], Case], limits: Limits, check: Checker
) -> dict[tuple[date, str], MethodDay]:
    """The verdict on each day and method. Each suite runs once, over all of them."""
    failed: dict[tuple[date, str], dict[str, dict[str, str]]] = {key: {} for key in cases}
    alarms: dict[tuple[date, str], dict[str, str]] = {key: {} for key in cases}
    for component in COMPONENTS:
        tolerance: Tolerance = getattr(limits, component)
        errors = {key: case.errors(component) for key, case in cases.items()}
        stations = {
            (key, name): {
                "bias": _percent(each.bias, each.mean, tolerance),
                "rmse": _percent(each.hourly_rmse, each.mean, tolerance),
            }
            for key in cases
            for name, each in errors[key].items()
        }
        if not stations:
            continue
        reasons = check(station_suite(component, tolerance), stations)
        for (key, name), reason in reasons.items():
            failed[key].setdefault(name, {})[component] = reason
        networks = {
            key: {
                "bias": float(np.median([stations[key, name]["bias"] for name in names])),
                "share": 100 * sum((key, name) in reasons for name in names) / len(names),
            }
            for key, names in errors.items()
            if len(names) >= limits.min_stations
        }
        if networks:
            for key, reason in check(network_suite(component, tolerance), networks).items():
                alarms[key][component] = reason
    return {key: _verdict(case, failed[key], alarms[key], limits) for key, case in cases.items()}


def drifts(days: Iterable[DayResult], limits: Limits, check: Checker) -> dict[str, str]:
    """The methods whose bias over these days is small each day, but lasts. With the reasons."""
    records: dict[str, dict[str, dict[str, list[Errors]]]] = {name: {} for name in COMPONENTS}
    for day in days:
        for method, result in day.methods.items():
            for name, station in result.stations.items():
                for component, errors in station.errors.items():
                    records[component].setdefault(method, {}).setdefault(name, []).append(errors)
    found: dict[str, list[str]] = {}
    for component, methods in records.items():
        tolerance, metrics = getattr(limits, component), {}
        for method, stations in methods.items():
            long = [each for each in stations.values() if len(each) >= limits.min_drift_days]
            if len(long) >= limits.min_stations:
                metrics[method] = {"bias": float(np.median([_pooled(e, tolerance) for e in long]))}
        if metrics:
            for method, reason in check(drift_suite(component, tolerance), metrics).items():
                found.setdefault(method, []).append(reason)
    return {method: "; ".join(reasons) for method, reasons in found.items()}


def station_suite(component: str, tolerance: Tolerance) -> Suite:
    name = component.upper()
    bias = _bias(tolerance.station_bias, f"{name} bias (%)")
    rmse = Expected("rmse", None, 100 * tolerance.station_rmse, f"hourly {name} RMSE (%)")
    return Suite(f"station-{component}", (bias, rmse))


def network_suite(component: str, tolerance: Tolerance) -> Suite:
    name = component.upper()
    bias = _bias(tolerance.network_bias, f"the stations' median {name} bias (%)")
    share = Expected("share", None, 50, f"the share of stations that disagree on {name} (%)")
    return Suite(f"network-{component}", (bias, share))


def drift_suite(component: str, tolerance: Tolerance) -> Suite:
    meaning = f"the stations' median {component.upper()} bias over the month (%)"
    return Suite(f"drift-{component}", (_bias(tolerance.drift, meaning),))


def _bias(limit: float, meaning: str) -> Expected:
    return Expected("bias", -100 * limit, 100 * limit, meaning)


def _percent(error: float, mean: float, tolerance: Tolerance) -> float:
    return 100 * error / max(mean, tolerance.least_mean)


def _pooled(days: list[Errors], tolerance: Tolerance) -> float:
    bias, mean = np.average([(d.bias, d.mean) for d in days], 0, [d.hours for d in days])
    return _percent(bias, mean, tolerance)


def _verdict(
    case: Case, failed: dict[str, dict[str, str]], alarms: dict[str, str], limits: Limits
) -> MethodDay:
    stations = dict(case.stations)
    for name in (name for name, station in case.stations.items() if station.errors):
        verdict, reasons = "agrees", failed.get(name, {})
        notes = list(reasons.values())
        if reasons:
            doubts = [
                "the whole network is off" if c in alarms else _doubt(case, name, c, failed, limits)
                for c in reasons
            ]
            verdict = "disagrees" if all(doubts) else "suspect"
            notes.append(doubts[0] if all(doubts) else "its neighbours agree with the product")
        changes = {"verdict": verdict, "reason": "; ".join(notes)}
        stations[name] = stations[name].model_copy(update=changes)

    day = MethodDay(verdict="pass", reason="", stations=stations)
    agreeing, checked = len(day.named("agrees")), sum(bool(s.errors) for s in stations.values())
    count = f"{agreeing} of {checked} stations agree" if checked > 1 else "the one station agrees"
    if alarms:
        verdict, reason = "alarm", "; ".join(alarms.values())
    elif not checked:
        verdict, reason = "not checked", "no station has enough good data to compare"
    elif day.named("disagrees") or not agreeing:
        reason = count if checked > 1 else "the one station disagrees"
        verdict, reason = "in doubt", f"{reason}, and the cause may be the product or a station"
    else:
        verdict, reason = "pass", count
    return day.model_copy(update={"verdict": verdict, "reason": reason})


def _doubt(
    case: Case, name: str, component: str, failed: dict[str, dict[str, str]], limits: Limits
) -> str:
    """Why a station that disagrees cannot be blamed; empty if its neighbours show that it can."""
    others = [other for other in case.errors(component) if other != name]
    distances = {other: _km(case.sites[name], case.sites[other]) for other in others}
    near = sorted((km, other) for other, km in distances.items() if km <= limits.neighbour_km)
    votes = [component not in failed.get(other, {}) for _, other in near[:_NEIGHBOURS]]
    if len(votes) < 2:
        return f"fewer than two neighbours within {limits.neighbour_km:g} km can say why"
    return "" if sum(votes) > len(votes) / 2 else "its neighbours disagree too"


def _km(one: Site, other: Site) -> float:
    up = vertical(*np.array([(site.latitude, site.longitude) for site in (one, other)]).T)
    return 2 * _EARTH_KM * float(np.arcsin(min(np.linalg.norm(up[:, 0] - up[:, 1]) / 2, 1)))
