"""Heliosat-4 (Oumbe et al. 2010; Qu et al. 2017): a cloud's optical depth, then what it lets by."""

import numpy as np

from heliosat_core.methods.method import Method, Pixels, Retrieved
from heliosat_core.physics import radiative
from heliosat_core.processing import Processing
from heliosat_core.quality import Flag, Sky

_ICE_K = 253.0  # about half of cloud tops have frozen at −20 °C (Hu et al. 2010)


def retrieve(pixels: Pixels, processing: Processing) -> Retrieved:
    view, product = pixels.view, pixels.clouds
    ice = np.zeros(view.mu_sun.shape, bool) if pixels.thermal is None else pixels.thermal < _ICE_K
    depth, albedo = radiative.retrieve_cloud(
        pixels.reflectance, pixels.cloud_free, view.mu_sun, view.mu_view, view.cos_azimuth, ice
    )
    fallback = np.zeros_like(ice)
    if product is not None:
        given = np.isfinite(product.optical_depth) & np.isfinite(depth)
        fallback = ~given & np.isfinite(depth)
        depth = np.where(given, product.optical_depth, depth)
        if product.ice is not None:
            ice = np.where(given & np.isfinite(product.ice), product.ice > 0.5, ice)
    paper = sky(processing) is Sky.PAPER
    cloud = radiative.cloud_factor(depth, ice, view.mu_sun, albedo, pixels.aod550, paper=paper)
    return Retrieved(
        {"kc": cloud.ghi, "kb": cloud.bhi},
        {"cloud_optical_depth": depth},
        fallback * np.int16(Flag.CLOUD_FALLBACK),
    )


def sky(processing: Processing) -> Sky:
    return Sky.PAPER if processing.heliosat4_form == "paper" else Sky.TABLES


METHOD = Method(retrieve, sky, "Oumbe et al. 2010; Qu et al. 2017")
