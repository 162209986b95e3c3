import pytest

from tests import networks


@pytest.fixture
def archive(simulated, tmp_path):
    return networks.product_of(simulated, tmp_path / "archive")
