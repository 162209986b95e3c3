from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from heliosat_core import InputError
from heliosat_core.delivery.steps import MONTH, WEEK, YEAR, Clock, Step


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("1min", Step(1)),
        (" 15 Minutes", Step(15)),
        ("hour", Step(60)),
        ("24h", Step(1440)),
        ("1w", WEEK),
        ("month", MONTH),
        ("1y", YEAR),
    ],
)
def test_steps_are_read(text, step):
    assert Step.parse(text) == step == Step.parse(str(step))


@pytest.mark.parametrize("text", ["", "0min", "1m", "1M", "25h", "7d", "2month", "-1h", "30s"])
def test_other_steps_are_refused(text):
    with pytest.raises(InputError, match="between 1min and 1d"):
        Step.parse(text)


@given(
    st.datetimes(*(pd.Timestamp(y).to_pydatetime() for y in ("1960", "2090"))), st.integers(1, 900)
)
def test_calendar_steps_are_those_of_pandas(start, days):
    start = pd.Timestamp(start).floor("min")
    end = start + timedelta(days=days)
    for step, frequency in ((WEEK, "W-SUN"), (MONTH, "M"), (YEAR, "Y")):
        periods = pd.period_range(start, end - timedelta(seconds=1), freq=frequency)
        edges = step.edges(step.floor(start.to_datetime64()), end.to_datetime64())
        assert list(edges[:-1]) == list(periods.start_time)
        assert edges[-1] == (periods[-1] + 1).start_time


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("ut", "UT"),
        ("0", "UT"),
        ("tst", "TST"),
        ("UTC-7", "-07:00"),
        (" 01:00", "+01:00"),
        ("UTC 2", "+02:00"),
        ("5.75", "+05:45"),
        ("-3.5", "-03:30"),
    ],
)
def test_clocks_are_read(text, name):
    assert str(Clock.parse(text)) == name


@pytest.mark.parametrize("text", ["Europe/Paris", "CET", "+15", "5.30", ""])
def test_clocks_that_change_or_are_unclear_are_refused(text):
    with pytest.raises(InputError, match="fixed offset"):
        Clock.parse(text)


@given(st.floats(-179, 179), st.integers(0, 3650))
def test_the_sun_crosses_the_meridian_at_solar_noon(longitude, day):
    from pvlib.solarposition import spa_python

    noon = np.array([np.datetime64("2015-01-01T12:00:00") + np.timedelta64(day, "D")])
    instant = Clock(solar=True).to_utc(noon, longitude)
    sun = spa_python(pd.DatetimeIndex(instant, tz="UTC"), 60, longitude)
    assert sun["azimuth"].iloc[0] == pytest.approx(180, abs=0.02)
    assert abs(Clock(solar=True).reading(instant[0], longitude) - noon[0]) <= np.timedelta64(1, "s")
