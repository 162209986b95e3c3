import pytest

from benchmarks import faults


@pytest.mark.xdist_group("faults")
def test_kills_and_outages_leave_the_archive_of_an_undisturbed_run(
    tmp_path, s3, s3_endpoint, capsys
):
    assert faults.run(tmp_path, s3_endpoint, s3, faults=3, seed=2) == []
    assert "run killed" in (told := capsys.readouterr().out)
    assert "outage" in told
