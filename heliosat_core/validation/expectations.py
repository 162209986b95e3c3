"""Ranges that metrics must lie in, run as Great Expectations suites and checkpoints."""

import math
import os
import threading
from collections.abc import Hashable, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeVar

Key = TypeVar("Key", bound=Hashable)

_LOCK = threading.Lock()  # the library keeps its context in a global


class Expected(NamedTuple):
    metric: str
    least: float | None
    most: float | None
    meaning: str


class Suite(NamedTuple):
    name: str
    expected: tuple[Expected, ...]


def check(suite: Suite, metrics: Mapping[Key, Mapping[str, float | None]]) -> dict[Key, str]:
    """Run the suite's checkpoint, and say why each row that fails does.

    None is a metric that does not apply, as coverage at night; NaN always fails.
    """
    import pandas as pd

    keys = list(metrics)
    if not keys:
        return {}
    # The library passes over nulls, so a NaN is made to lie outside its range.
    table = pd.DataFrame(
        {
            wanted.metric: [_checkable(metrics[key][wanted.metric], wanted) for key in keys]
            for wanted in suite.expected
        },
        dtype=float,
    )
    with _LOCK:
        (outcome,) = _checkpoint(suite).run({"dataframe": table}).run_results.values()
    results = {result.expectation_config.kwargs["column"]: result for result in outcome.results}
    reasons: dict[Key, list[str]] = {}
    for wanted in suite.expected:
        result = results[wanted.metric]
        # A result with no list of rows is an expectation that could not be run.
        for row in [] if result.success else result.result["unexpected_index_list"]:
            value = metrics[keys[row]][wanted.metric]
            reasons.setdefault(keys[row], []).append(_explain(wanted, value))
    return {key: "; ".join(found) for key, found in reasons.items()}


def _checkable(value: float | None, wanted: Expected) -> float | None:
    if value is not None and math.isnan(value):
        return math.inf if wanted.least is None else -math.inf
    return value


def _explain(wanted: Expected, value: float | None) -> str:
    too_low = wanted.least is not None and not (value or 0) >= wanted.least
    limit = f"at least {wanted.least:g}" if too_low else f"at most {wanted.most:g}"
    if wanted.most and wanted.least == -wanted.most:
        limit = f"within ±{wanted.most:g}"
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
