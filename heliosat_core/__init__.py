"""Solar irradiance at the ground from geostationary satellite images."""
