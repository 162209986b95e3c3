"""NSRDB's REST2 and FARMS, run in an environment of their own: python nsrdb.py INPUTS.npz."""

import json
import sys
import time

import numpy as np
from farms.farms import farms
from rest2.rest2 import rest2, rest2_tuuclr

given = {name: values.reshape(-1, 1) for name, values in np.load(sys.argv[1]).items()}
one = np.ones_like(given["mu"])
zenith, depth, albedo = np.degrees(np.arccos(given["mu"])), given["depth"], given["albedo"]
air = {
    "p": 1013.25 * np.exp(-given["altitude_m"] / 8434.5),
    "albedo": albedo,
    "ssa": 0.92 * one,
    "radius": one,
    "alpha": given["angstrom"],
    "ozone": given["ozone_du"] / 1000,
    "w": given["water_vapour_kg_m2"] / 10,
}
beta, water_cloud = given["aod550"] * 0.55 ** given["angstrom"], np.where(depth > 0, 3, 0)

started = time.process_time()
clear = rest2(g=0.7 * one, z=zenith, beta=beta, **air)
fluxes = rest2_tuuclr(**air), clear.Ruuclr, clear.Tddclr, clear.Tduclr
cloudy, *_ = farms(depth, water_cloud, 10 * one, zenith, one, *fluxes, albedo)
ghi = np.where(depth > 0, cloudy, clear.ghi)
print(json.dumps({"seconds": time.process_time() - started, "ghi": float(np.nanmean(ghi))}))
