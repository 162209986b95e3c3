"""Which of an imager's channels the methods use, by satpy's names."""

from collections.abc import Collection

from heliosat_core.errors import InputError

# In order of preference, as weights. SEVIRI's two narrow bands together stand in for the broad
# band that Heliosat-2 was made for (Cros, Albuisson and Wald 2006).
VISIBLE: dict[str, dict[str, float]] = {
    "VIS006+VIS008": {"VIS006": 0.783, "VIS008": 0.217},
    **{name: {name: 1.0} for name in ("VIS006", "HRV", "vis_06", "C02", "B03", "VI006", "VIS")},
}
SWIR = ("IR_016", "nir_16", "C05", "B05", "NR016")
THERMAL = ("IR_108", "ir_105", "C13", "C14", "B13", "IR105")


def choose_visible(reflectances: Collection[str], wanted: str | None) -> dict[str, float]:
    """The weights of the visible channels to use, out of those that a file has."""
    if wanted:
        weights = VISIBLE.get(wanted, {wanted: 1.0})
        if not set(weights) <= set(reflectances):
            has = ", ".join(sorted(reflectances)) or "none"
            raise InputError(f"it has no reflectance channel {wanted} (it has: {has})")
        return weights
    for weights in VISIBLE.values():
        if set(weights) <= set(reflectances):
            return weights
    others = sorted(set(reflectances) - set(SWIR))
    if len(others) == 1:
        return {others[0]: 1.0}
    if not others:
        raise InputError("it has no visible channel calibrated as reflectance")
    raise InputError(f"it has the channels {', '.join(others)}; choose one with `channel`")
