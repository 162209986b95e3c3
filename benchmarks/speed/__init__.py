"""Speed and memory on the whole disc. `python -m benchmarks.speed --help` says how to run it."""
