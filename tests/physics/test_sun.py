import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from heliosat_core.physics import sun


@given(st.integers(0, 99 * 365 * 86400), st.floats(-89, 89), st.floats(-180, 180))
def test_the_sun_is_where_pvlib_puts_it(seconds, latitude, longitude):
    instant = np.array([np.datetime64("1980-01-01") + np.timedelta64(seconds, "s")])
    index = pd.DatetimeIndex(instant, tz="UTC")
    theirs = pvlib.solarposition.spa_python(index, latitude, longitude).iloc[0]
    zenith = np.degrees(np.arccos(sun.cos_zenith(instant, latitude, longitude)[0]))
    turn = (sun.solar_azimuth(instant, latitude, longitude)[0] - theirs.azimuth + 180) % 360 - 180
    assert zenith == pytest.approx(theirs.zenith, abs=0.01)
    assert abs(turn) * np.sin(np.radians(zenith)) < 0.01
    assert 60 * sun.equation_of_time(instant)[0] == pytest.approx(theirs.equation_of_time, abs=0.02)


def test_the_distance_factor_follows_the_orbit():
    days = pd.date_range("2024-01-01", periods=366, tz="UTC")
    theirs = pvlib.irradiance.get_extra_radiation(days, solar_constant=1, method="nrel")
    assert sun.distance_factor(days.tz_localize(None).to_numpy()) == pytest.approx(theirs, abs=1e-5)


def test_the_sun_is_due_south_at_true_noon():
    minutes = np.arange("2024-11-03T00:00", "2024-11-04T00:00", dtype="datetime64[m]")
    noon = minutes[np.argmin(np.abs(sun.solar_time(minutes, 25.0) - 12))]
    assert sun.solar_azimuth(noon, 45, 25) == pytest.approx(180, abs=0.2)
