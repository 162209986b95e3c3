import logging
import tempfile

import pytest

from heliosat_core.sources import cams, download


@pytest.fixture
def impatient(monkeypatch, tmp_path_factory, caplog):
    """Short timeouts and full logs; afterwards, no temporary file may be left."""
    monkeypatch.setattr(download, "TIMEOUT_SECONDS", 2.0)
    monkeypatch.setattr(download, "PAUSE_SECONDS", 0.001)
    monkeypatch.setattr(cams, "POLL_SECONDS", 0.001)
    temporary = tmp_path_factory.mktemp("temporary")
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    monkeypatch.setenv("TMPDIR", str(temporary))
    caplog.set_level(logging.DEBUG)
    yield
    assert not list(temporary.iterdir())
