"""The reference albedo, and the methods that turn an image into clear-sky indices."""
