"""Every example runs, and gives what it says."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import deltaflux
from support import read_csv, recorded
from systems import CC, needs_cc

EXAMPLES = Path(__file__).parents[1] / "examples"
README = (EXAMPLES / "README.md").read_text(encoding="utf-8")


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    """Runs a script in an empty folder, and gives its variables and the percentages that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(name):
        variables = runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return variables, [float(each) for each in re.findall(r"([\d.]+)%", capsys.readouterr().out)]

    return run


def test_the_readme_lists_every_example():
    listed = set(re.findall(r"^\| \[.*?\]\((.*?)\)", README, re.M))
    assert listed == {"firmware", *(each.name for each in EXAMPLES.glob("*.py"))}


def test_log_to_plot(example):
    variables, _ = example("log_to_plot.py")
    result, loaded = variables["result"], variables["loaded"]
    assert result.torque[loaded].mean() == pytest.approx(result.torque_true[loaded].mean(), rel=0.01)
    assert result.torque_true[loaded].min() > 10
    assert Path("pump-flux.png").stat().st_size > 10_000


def test_nameplate_to_machine(example):
    variables, (error,) = example("nameplate_to_machine.py")
    assert variables["fitted"].machine.stator_resistance == pytest.approx(3.7, rel=0.02)
    assert error < 0.5


def test_own_observer(example):
    _, (_, tustin, ours) = example("own_observer.py")
    assert ours < 0.02 < tustin < 0.3


@pytest.mark.skipif(sys.version_info < (3, 12), reason="motulator needs Python 3.12 or later")
def test_motulator_plant(example):
    variables, (error,) = example("motulator_plant.py")
    assert error < 0.05 and np.abs(variables["truth"]).max() > 0.9


def bench_test(folder, *options):
    settings = ["-q", "-p", "no:cacheprovider", "-c", os.devnull, "--rootdir", str(EXAMPLES), "--import-mode=importlib"]
    return pytest.main([str(EXAMPLES / "test_bench.py"), *settings, f"--basetemp={folder / 'inner'}", *options])


def test_the_bench_test_passes_on_the_simulated_drive(tmp_path):
    assert bench_test(tmp_path) == pytest.ExitCode.OK


def test_the_bench_test_judges_the_drive_on_the_port_that_is_given(virtual_drive, tmp_path, capsys):
    weak = virtual_drive(EXAMPLES / "bench.toml", {"drive.flux": 0.8})
    assert bench_test(tmp_path, f"--deltaflux-port={weak.port}") == pytest.ExitCode.TESTS_FAILED
    assert recorded(next(tmp_path.rglob("run.arrows")))["psi_magnitude"][-1] == pytest.approx(0.8, rel=0.02)
    assert bench_test(tmp_path, "--deltaflux-port=") == pytest.ExitCode.TESTS_FAILED
    assert "InputError" in capsys.readouterr().out


@needs_cc
@pytest.mark.parametrize(("way", "saved"), [("printf", "lines"), ("kit", "frames")])
def test_the_firmware_senders(way, saved, cli, wire):
    shutil.copytree(EXAMPLES / "firmware", "examples/firmware")
    (commands,) = (block for block in re.findall(r"^```sh\n(.*?)^```", README, re.S | re.M) if f"send_{way}" in block)
    for program, *words in map(str.split, commands.splitlines()):
        if program == "deltaflux":
            assert "warning" not in cli(*words).err
        elif program == "cc":
            subprocess.run([CC, "-pedantic", "-Wall", "-Wextra", "-Werror", *words], check=True)
        else:  # PROGRAM > FILE
            Path(words[1]).write_bytes(subprocess.check_output([program]))
    slip = 2 * np.pi * (50 - 2 * 1455 / 60)
    flux = 0.245 * 6 / abs(1 + 1j * slip * (0.245 + 0.023) / 2.5)
    assert read_csv(f"{saved}.csv")["psi_magnitude"][-1] == pytest.approx(flux, rel=1e-3)
    with deltaflux.connect(f"examples/firmware/{way}.toml", wire.port) as bench:
        wire.wait_for_host()
        wire.send([Path(f"{saved}.bin").read_bytes()])
        assert bench.read(1.9).psi_magnitude[-1] == pytest.approx(flux, rel=1e-3)
