"""A bench test, for a drive that runs its motor at 1200 rpm under load.

pytest examples/test_bench.py                                  against the simulated drive
pytest examples/test_bench.py --deltaflux-port=/dev/ttyUSB0    against yours
"""

from pathlib import Path

import pytest

CONFIG = Path(__file__).with_name("bench.toml")


def test_the_drive_holds_its_flux_under_load(connect_drive, tmp_path):
    bench = connect_drive(CONFIG, record=tmp_path / "run.arrows")
    # Here a real test would command the speed and the load, and then call bench.skip().
    bench.read(1.5)  # s of the drive's time, for the machine and the estimate to settle
    result = bench.read(0.3)

    assert result.warnings == []
    assert not result.status.any()
    assert result.speed_rpm.mean() == pytest.approx(1200, rel=0.01)
    assert result.psi_magnitude.mean() == pytest.approx(1.0, rel=0.03)
    assert result.torque.mean() == pytest.approx(10, rel=0.05)
