import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from heliosat_core.stations.scores import average, score
from tests.station_samples import simulated_station


def test_scores_by_hand():
    scores = score([110, 190, 330, np.nan, 5], [100, 200, 300, 400, np.nan])
    rmse, correlation = math.sqrt(1100 / 3), 22_000 / math.sqrt(24_800 * 20_000)
    assert astuple(scores) == pytest.approx(
        (3, 200, 10, 50 / 3, rmse, correlation, 0.05, 1 / 12, rmse / 200)
    )


def test_no_pairs_are_no_score():
    assert score([], []).n == 0
    assert math.isnan(score([1], [np.nan]).rmse)


@given(st.lists(st.tuples(st.integers(0, 1500), st.integers(0, 1500)), min_size=1))
def test_the_errors_are_ordered(pairs):
    scores = score(*zip(*pairs, strict=True))
    assert abs(scores.bias) <= scores.mae + 1e-9 <= scores.rmse + 2e-9


@pytest.fixture(scope="module")
def day():
    return simulated_station(days=1)


def without(station, first, after):
    return replace(station, data=station.data.drop(range(first, after)))


@pytest.mark.parametrize("step", ["1min", "10min", "1h", "1D"])
def test_complete_data_give_the_plain_mean(day, step):
    expected = day.data.resample(step, on="start")[["ghi", "dni", "dhi"]].mean()
    np.testing.assert_allclose(average(day, step).data[["ghi", "dni", "dhi"]], expected, atol=0.01)


def test_an_hour_needs_51_minutes(day):
    whole = average(day, "1h").data["ghi"][6]
    assert average(without(day, 360, 369), "1h").data["ghi"][6] == pytest.approx(whole, rel=0.015)
    assert math.isnan(average(without(day, 360, 370), "1h").data["ghi"][6])


@pytest.mark.parametrize("gap", [(0, 240), (660, 780)], ids=["night", "noon"])
def test_a_gap_does_not_bias_the_day(day, gap):
    mean = average(without(day, *gap), "1D").data["ghi"][0]
    assert mean == pytest.approx(day.data["ghi"].mean(), rel=0.005)


def test_long_intervals_are_not_split(day):
    assert average(average(day, "1h"), "10min").data.empty
