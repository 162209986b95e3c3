"""Self-calibration: the brightest clouds look the same in every year and to every spacecraft."""

from collections.abc import Mapping, Sequence

import numpy as np

from heliosat_core.arrays import Floats
from heliosat_core.physics import radiative
from heliosat_core.physics.view import View

MIN_AREA_KM2 = 1e6  # the size of a weather system, so that some cloud in it is deep
_HIGH_SUN, _STEEP_VIEW = 0.5, 0.35  # lower than these, lit cloud sides outshine the tops
_PERCENTILE = 99.5
_FULL_TRUST_DAYS = 10
# No operator's calibration is further out than this; the view must have had no deep cloud.
_PLAUSIBLE = (0.75, 1.3)


def suitable(view: View) -> np.ndarray:
    return (view.mu_sun > _HIGH_SUN) & (view.mu_view > _STEEP_VIEW) & (view.glint < 0.05)


def brightness(factor: Floats, view: View) -> float | None:
    """The brightest clouds' reflectance over that of a very thick cloud at the same angles."""
    chosen = suitable(view) & np.isfinite(factor)
    if not chosen.any():
        return None
    angles = view.mu_sun[chosen], view.mu_view[chosen], view.cos_azimuth[chosen]
    relative = factor[chosen] / radiative.thick_cloud_reflectance(*angles)
    return float(np.percentile(relative, _PERCENTILE))


def gains(days: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """What to multiply each spacecraft's reflectances by, from each day's `brightness`.

    A young archive keeps most of the operator's calibration. After a swap, the new spacecraft's
    own days set its gain at once.
    """
    by_platform: dict[str, list[float]] = {}
    for day in days:
        for platform, value in day.items():
            if _PLAUSIBLE[0] < value < _PLAUSIBLE[1]:
                by_platform.setdefault(platform, []).append(value)
    trust = min(1.0, sum(map(len, by_platform.values())) / _FULL_TRUST_DAYS)
    return {name: float(np.median(values)) ** -trust for name, values in by_platform.items()}
