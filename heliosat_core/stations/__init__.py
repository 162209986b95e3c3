"""Ground stations: readers, quality control and scores."""
