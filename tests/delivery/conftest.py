from datetime import date

import pytest

from heliosat_core import open_archive
from tests import stores


@pytest.fixture(scope="session")
def lyon(tmp_path_factory):
    """Random indices at 45.7 N, 4.8 E, from 30 January 2020 over a leap day to 2 March."""
    url, methods = tmp_path_factory.mktemp("lyon"), ("heliosat2", "heliosat4")
    return open_archive(stores.filled(url, 45.7, 4.8, date(2020, 1, 30), 33, methods=methods).url)
