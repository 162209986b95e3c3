"""Prefect flows and deployments: order and schedule."""
