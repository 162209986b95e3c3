"""The Great Expectations suites that each slot must pass before it is published."""

import math
import os
import threading
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

from heliosat_core.processing import SlotLimits


class Expected(NamedTuple):
    metric: str
    least: float | None
    most: float | None
    meaning: str


class Suite(NamedTuple):
    name: str
    expected: tuple[Expected, ...]


# For each slot. None is a metric that does not apply, as coverage at night; NaN always fails.
Metrics = Mapping[datetime, Mapping[str, float | None]]
Checker = Callable[[Suite, Metrics], dict[datetime, str]]

_LOCK = threading.Lock()  # the library keeps its context in a global


def image_suite(limits: SlotLimits) -> Suite:
    reflectances = limits.min_reflectance, limits.max_reflectance
    return Suite(
        "images",
        (
            Expected("coverage", limits.min_coverage, None, "coverage of the daylit area"),
            Expected("reflectance", *reflectances, "mean reflectance"),
            Expected("jump", None, limits.max_jump, "jump in brightness from the slot before"),
        ),
    )


MAP_SUITE = Suite(
    "maps",
    (
        Expected("lowest", 0, None, "lowest irradiance (W/m²)"),
        Expected("ghi_excess", None, 0, "GHI above what is physically possible (W/m²)"),
        Expected("dni_excess", None, 0, "DNI above the top of the atmosphere's (W/m²)"),
        Expected("imbalance", None, 0.2, "difference of GHI from BHI + DHI (W/m²)"),
        Expected("lost", None, 0, "pixels of the image that gave no irradiance"),
    ),
)


def check(suite: Suite, metrics: Metrics) -> dict[datetime, str]:
    """Run the suite's checkpoint, and say why each slot that fails does."""
    import pandas as pd

    slots = list(metrics)
    if not slots:
        return {}
    # The library passes over nulls, so a NaN is made to lie outside its range.
    table = pd.DataFrame(
        {
            wanted.metric: [_checkable(metrics[slot][wanted.metric], wanted) for slot in slots]
            for wanted in suite.expected
        },
        dtype=float,
    )
    with _LOCK:
        (outcome,) = _checkpoint(suite).run({"dataframe": table}).run_results.values()
    results = {result.expectation_config.kwargs["column"]: result for result in outcome.results}
    reasons: dict[datetime, list[str]] = {}
    for wanted in suite.expected:
        result = results[wanted.metric]
        # A result with no list of rows is an expectation that could not be run.
        for row in [] if result.success else result.result["unexpected_index_list"]:
            value = metrics[slots[row]][wanted.metric]
            reasons.setdefault(slots[row], []).append(_explain(wanted, value))
    return {slot: "; ".join(found) for slot, found in reasons.items()}


def _checkable(value: float | None, wanted: Expected) -> float | None:
    if value is not None and math.isnan(value):
        return math.inf if wanted.least is None else -math.inf
    return value


def _explain(wanted: Expected, value: float | None) -> str:
    too_low = wanted.least is not None and not (value or 0) >= wanted.least
    limit = f"at least {wanted.least:g}" if too_low else f"at most {wanted.most:g}"
    return f"{wanted.meaning} is {value:.3g}, and must be {limit}"


@cache
def context() -> Any:
    """An in-memory Great Expectations project that reports to no one."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    return gx.get_context(project_config=config, mode="ephemeral")


@cache
def _checkpoint(suite: Suite) -> Any:
    project = context()
    import great_expectations as gx

    name = f"{suite.name}-{len(project.suites.all())}"  # one suite may come with several limits
    expectations = [
        gx.expectations.ExpectColumnValuesToBeBetween(
            column=wanted.metric, min_value=wanted.least, max_value=wanted.most
        )
        for wanted in suite.expected
    ]
    asset = project.data_sources.add_pandas(name).add_dataframe_asset(name)
    definition = gx.ValidationDefinition(
        name=name,
        data=asset.add_batch_definition_whole_dataframe(name),
        suite=project.suites.add(gx.ExpectationSuite(name, expectations=expectations)),
    )
    definitions = [project.validation_definitions.add(definition)]
    return project.checkpoints.add(
        gx.Checkpoint(name=name, validation_definitions=definitions, result_format="COMPLETE")
    )
