from datetime import date, timedelta

import numpy as np
import pvlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliosat_core import open_archive
from heliosat_core.physics import horizon
from tests import stores

pytestmark = pytest.mark.xdist_group("delivery")

LYON = (45.7, 4.8)
DAY = {"start": "2020-02-20", "end": "2020-02-20", "step": "1min"}
heights = st.lists(st.floats(0, 60), min_size=4, max_size=12)


@settings(max_examples=20)
@given(st.floats(0, 360), st.floats(0, 1), st.none() | heights)
def test_a_horizontal_plane_gives_ghi(lyon, azimuth, albedo, profile):
    table = lyon.series(*LYON, tilt=0, azimuth=azimuth, albedo=albedo, horizon=profile, **DAY)
    assert table["ghi"].max() > 50
    for plane, level in (("global", "ghi"), ("direct", "bhi"), ("global_clear", "ghi_clear")):
        np.testing.assert_allclose(table[f"poa_{plane}"], table[level], atol=0.01)


@pytest.mark.parametrize(
    "plane",
    [
        {"tilt": 35, "azimuth": 200},
        {"tilt": 90, "azimuth": 10},
        {"tracker": "one-axis"},
        {"tracker": "one-axis", "gcr": 0.4, "max_angle": 50, "tilt": 10},
        {"tracker": "two-axis"},
    ],
)
def test_planes_are_those_of_pvlib(lyon, plane):
    table = lyon.series(*LYON, albedo=0.3, **plane, **DAY)
    table.index += timedelta(seconds=30)
    sun = pvlib.solarposition.spa_python(table.index, *LYON)
    zenith, azimuth = sun["zenith"], sun["azimuth"]
    angles = plane.get("tilt"), plane.get("azimuth")
    if plane.get("tracker") == "two-axis":
        angles = zenith, azimuth
    elif "tracker" in plane:
        axis = plane.get("tilt", 0), 180, plane.get("max_angle", 60)
        rows = pvlib.tracking.singleaxis(zenith, azimuth, *axis, "gcr" in plane, 0.4)
        angles = rows["surface_tilt"], rows["surface_azimuth"]
    expected = pvlib.irradiance.get_total_irradiance(
        *(*angles, zenith, azimuth, table["dni"], table["ghi"], table["dhi"]),
        dni_extra=pvlib.irradiance.get_extra_radiation(table.index, 1361, "nrel"),
        albedo=0.3,
        model="perez",
    )[zenith < 85]
    for name in ("poa_global", "poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"):
        np.testing.assert_allclose(table[name][zenith < 85], expected[name], rtol=2e-3, atol=0.3)


def test_a_plane_faces_the_equator_unless_told(tmp_path):
    reader = open_archive(stores.filled(tmp_path, -30, 20, date(2021, 6, 20), 1, 1).url)
    default, south = (reader.series(-30, 20, step="1d", tilt=40, azimuth=a) for a in (None, 180))
    assert (
        default["poa_global"].item() > 1.5 * default["ghi"].item() > 5 * south["poa_global"].item()
    )


def test_a_flat_horizon_changes_nothing_and_any_other_only_takes_light_away(lyon):
    free, flat, hills = (
        lyon.series(*LYON, tilt=30, horizon=profile, **DAY).select_dtypes("float")
        for profile in (None, [0, 0, -2, 0], [5, 25, 10, 15])
    )
    np.testing.assert_allclose(flat, free, rtol=1e-4, atol=0.01)
    light = [name for name in free if "share" not in name]
    assert (hills[light] <= free[light] + 0.01).all(axis=None)
    np.testing.assert_array_equal(hills["ghi_extra"], free["ghi_extra"])


def test_a_wall_in_the_east_takes_the_mornings_beam(lyon):
    wall = [80] * 180 + [0] * 180
    free, shaded = (
        lyon.series(*LYON, time_reference="TST", horizon=h, **DAY) for h in (None, wall)
    )
    assert free["dni"][:710].sum() > 0 == shaded["dni"][:710].sum()
    np.testing.assert_allclose(shaded["dni"][720:], free["dni"][720:], rtol=1e-4, atol=0.01)
    assert (shaded["dhi"][480:710] > 0).all()


@settings(max_examples=20)
@given(st.integers(0, 90), st.integers(0, 71), heights)
def test_the_open_share_is_the_integral_over_the_sky(tilt, fives, profile):
    around = np.arange(720) / 2
    profile = np.interp(around, np.linspace(0, 360, len(profile), False), profile, period=360)
    up = (np.arange(900)[:, None] + 0.5) / 10
    facing = pvlib.irradiance.aoi_projection(tilt, 5 * fives, 90 - up, around)
    weight = np.maximum(facing, 0) * np.cos(np.radians(up))
    share = horizon.open_share(profile, np.array([tilt]), np.array([5 * fives]))
    assert share.item() == pytest.approx(weight[up > profile].sum() / weight.sum(), abs=2e-3)
