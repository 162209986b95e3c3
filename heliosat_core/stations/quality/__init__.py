"""Quality control of a station by itself. Values are flagged, and never altered."""
