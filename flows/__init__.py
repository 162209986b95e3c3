"""Prefect flows and deployments: order and schedule."""

import tasks  # noqa: F401  first, since it sets Prefect's defaults
