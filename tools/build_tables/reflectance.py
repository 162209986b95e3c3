"""The tables of what a satellite sees in the red."""

import numpy as np

from heliosat_core.physics.radiative import tables
from tools.build_tables import particles, solver, spectrum
from tools.build_tables.cloud import PHASES, clear_column

INTERVAL = int(np.abs(spectrum.MICRONS - 0.64).argmin())
MUS = tables.ANGLE_MUS
AZIMUTHS = np.degrees(np.arccos(tables.AZIMUTH_COSINES))
DEPTHS = tables.depth_at(np.linspace(0, 1, tables.RETRIEVED_NODES), tables.MAX_RETRIEVED_DEPTH)
# At grazing angles a cloud can hide brighter haze, but an inversion needs a steady rise. This floor
# is about a tenth of a cloud's albedo.
LEAST_RISE = 0.1 * DEPTHS / (DEPTHS + 10)


def build() -> tables.ReflectanceTables:
    micron = spectrum.MICRONS[INTERVAL]
    optics = particles.droplets(micron), particles.cloud(particles.ICE, micron)
    clear = clear_column(INTERVAL, tables.MEAN_AOD550, gas=0)
    columns = [[clear.with_cloud(optics[p], p, depth) for depth in DEPTHS] for p in PHASES]
    ozone = spectrum.ozone_transmittance(tables.REFERENCE_OZONE_DU, MUS)[:, INTERVAL]

    seen = np.array([[solver.reflectance(c, MUS, AZIMUTHS) for c in row] for row in columns])
    seen = np.moveaxis(seen, 1, -1) * np.outer(ozone, ozone)[..., None, None]
    rise = np.maximum.accumulate(seen - seen[..., :1], axis=-1)
    flux = np.array([[solver.global_flux(c, MUS) for c in row] for row in columns])
    return tables.ReflectanceTables(
        path=seen[0, ..., 0].astype(np.float32),
        rise=np.maximum(rise, LEAST_RISE).astype(np.float16),
        transmittance=np.moveaxis(flux * ozone / MUS, 1, -1),
        sky_albedo=np.array([[solver.spherical_albedo(c) for c in row] for row in columns]),
    )
