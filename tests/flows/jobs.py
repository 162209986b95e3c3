"""A flow for the runner's tests, which does as it is told."""

import os
import tempfile
import time
from pathlib import Path

from prefect import flow


@flow(name="obedient")
def obedient(fate: str = "finish"):
    Path(tempfile.gettempdir(), f"litter-of-{fate}").touch()
    if fate == "hang":
        time.sleep(600)
    if fate == "crash":
        os._exit(3)
