"""Prefect tasks: retries, logs and artifacts around the library's steps."""
