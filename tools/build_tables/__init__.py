"""Rebuild the radiative-transfer tables of Heliosat-4. See the methods page for the command."""
