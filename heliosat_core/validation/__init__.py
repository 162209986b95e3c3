"""Checks of the product: each slot before it is published, each day against stations."""
