"""Finding, downloading and reading images and the atmosphere."""
