"""The validation report: one HTML page with no script, which needs nothing but itself."""
