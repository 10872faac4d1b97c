from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import deltaflux
from deltaflux.analysis.envelope import Envelope
from support import T, config, read_csv, record, spoil, traction_frames, write_csv
from systems import IS_WINDOWS


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_is_self_contained_and_starts_with_the_verdict(cli):
    name = "&lt;script&gt;.arrows" if IS_WINDOWS else "<script>.arrows"  # Windows allows no < in a name
    cli("report", record(name, spoil(traction_frames()[:5000], 0.01)[0]), "-o", "report.html")
    page = Page("report.html")
    order = [
        page.text.index(words)
        for words in ("Verified", "50 frames lost", "Overview", "Float64", "1.679e-04", "[machine]")
    ]
    assert order == sorted(order)
    assert ("script" not in page.tags, name in page.text) == (True, True)
    assert {link.partition(",")[0] for link in page.links} == {"data:image/png;base64"}


def test_a_damaged_recording_is_reported_as_not_verified(cli):
    data = bytearray(record("run.arrows", traction_frames()[:2000]).read_bytes())
    data[len(data) // 2] ^= 1
    Path("run.arrows").write_bytes(data)
    cli("report", "run.arrows", "-o", "report.html", status=1)
    assert "NOT verified" in Page("report.html").text


def test_a_replays_output_with_a_hostile_channel(cli):
    cli("replay", record("run.arrows", traction_frames()[:2000]), "-o", "out.csv")
    rows = read_csv("out.csv")
    write_csv("more.csv", rows | {"<script>": rows["t"], "torque_$\\frac<script>$": rows["torque"]})
    assert cli("report", "more.csv", "-o", "report.html", "--json").json["verified"] is None
    page = Page("report.html")
    assert ("script" not in page.tags, "<script>" in page.text, "Not verified" in page.text) == (True, True, True)
    cli("report", "out.csv", "-o", "overview.png")
    assert Path("overview.png").read_bytes().startswith(b"\x89PNG")
    assert (
        "replay" in cli("report", write_csv("log.csv", {"t": rows["t"], "x": rows["t"]}), "-o", "x.html", status=2).err
    )


def test_sim_writes_one_with_its_checks(cli):
    cli("sim", "hot-rotor", "--report", "reports", "--set", "drive.plant.rotor_resistance_factor=[[0, 1]]", status=1)
    assert "Check failed: the current model is over 10 % off" in Page("reports/hot-rotor.html").text


@given(rows=st.integers(1, 300_000), share=st.floats(0, 1), size=st.integers(1000, 99_999))
def test_a_one_sample_spike_survives_decimation(rows, share, size):
    t, values, envelope = np.arange(rows) * T, np.zeros(rows), Envelope(T, 64)
    values[at := int(share * (rows - 1))] = 7
    for first in range(0, rows, size):
        envelope.add(t[first : first + size], {"x": values[first : first + size]})
    times, trace = envelope.trace("x")
    assert (trace.max(), len(trace) <= 128) == (7, True)
    assert times[trace.argmax()] == pytest.approx(t[at], abs=rows * T / 64)


def test_results_plot_in_one_call(tmp_path):
    result = deltaflux.Observer(config()).run(np.full(5000, 100.0), 0, 0)
    figure = result.plot(tmp_path / "flux.svg")
    assert figure.axes[2].get_ylabel() == "|ψ| (Wb)"
    assert figure.axes[2].lines[0].get_ydata().max() == result.psi_magnitude.max()
    with pytest.raises(deltaflux.InputError, match="exists"):
        deltaflux.plot(result.to_table(), tmp_path / "flux.svg")
