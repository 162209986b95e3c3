import logging
import os

import pytest

from heliosat_app.cli import main


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """Each test starts as a new user does: no file, and no settings in the environment."""
    for name in os.environ:
        if name.startswith(("HELIOSAT_", "EUMETSAT_", "CDSAPI_")) and "TEST_DATA" not in name:
            monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def heliosat(capsys, monkeypatch):
    """Run a command in this process. Gives its status and all that it printed."""
    monkeypatch.setattr(logging.getLogger("heliosat_core"), "handlers", [])  # `main` sets one

    def run(*arguments):
        return main(list(map(str, arguments))), "".join(capsys.readouterr())

    return run
