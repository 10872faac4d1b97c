import os

import pytest

from deltaflux.live.ports import is_port


@pytest.mark.parametrize("name", ["COM3", "com12", "COM3:", r"\\.\COM12", r"\\.\CNCA0", "socket://h:1", "/dev/ttyNONE"])
def test_a_port_is_known_by_its_name_even_when_unplugged(name):
    assert is_port(name)


@pytest.mark.parametrize("name", ["log.csv", "COM", "COMMANDS.csv", "COM3_log.csv", r"C:\logs\run.bin", __file__])
def test_a_file_is_no_port(name):
    assert not is_port(name)


@pytest.mark.skipif(os.name == "nt", reason="a file named like a COM port is Linux's alone")
def test_elsewhere_a_file_may_be_named_as_a_com_port(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "COM3").write_text("t,i_a")
    assert not is_port("COM3")
    assert is_port(os.devnull)
