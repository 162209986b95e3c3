"""Geometry, clear sky and clouds: arrays in, arrays out."""
