import json
import warnings

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import deltaflux
from deltaflux.logs.recorder import header_checksum
from deltaflux.logs.recording import Recording
from support import DATA, complex_of, read_csv, record, recorded, traction_frames


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return record(tmp_path_factory.mktemp("sound") / "run.arrows", traction_frames()[:1000], rows_per_batch=100)


def saved_again(table, path):
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write_table(table)


def test_pyarrow_reads_it_as_it_is(sound):
    assert pa.ipc.open_stream(sound).read_all().equals(deltaflux.read_recording(sound))


def test_format_1_still_opens_and_replays_to_the_same_bits(cli):
    verdict = cli("verify", DATA / "format-1.arrows", "--json").json
    assert (verdict["samples"], verdict["bit_exact"], verdict["rows_resumed"]) == (900, True, 1)


@given(share=st.floats(0, 1))
def test_cut_at_any_byte_it_opens_up_to_its_last_whole_batch(sound, tmp_path, share):
    data = sound.read_bytes()
    source, ends = pa.BufferReader(data), []
    for _ in pa.ipc.MessageReader.open_stream(source):
        ends.append(source.tell())  # schema, empty batch, ten of rows, summary
    size = round(ends[0] + share * (len(data) - ends[0]))
    (tmp_path / "cut.arrows").write_bytes(data[:size])
    rows = 100 * sum(end <= size for end in ends[2:12])
    with warnings.catch_warnings(action="error"):
        assert deltaflux.read_recording(tmp_path / "cut.arrows").equals(deltaflux.read_recording(sound)[:rows])


def test_a_flipped_bit_never_changes_a_value_and_costs_at_most_one_batch(sound, tmp_path):
    data, whole, noticed = sound.read_bytes(), recorded(sound), 0
    for bit in np.random.default_rng(0).integers(0, 8 * len(data), 150):
        damaged = bytearray(data)
        damaged[bit // 8] ^= 1 << bit % 8
        (tmp_path / "hit.arrows").write_bytes(damaged)
        with warnings.catch_warnings(record=True, action="always") as caught:
            rows = recorded(tmp_path / "hit.arrows")
        assert len(rows["t"]) in ((900, 1000) if caught else (1000,))
        np.testing.assert_equal(rows, {name: values[np.isin(whole["t"], rows["t"])] for name, values in whole.items()})
        noticed += bool(caught)
    assert noticed > 75


@pytest.mark.filterwarnings("ignore:.*spare copy")
def test_damage_to_the_schemas_length_or_byte_order_costs_no_row(sound, tmp_path):
    data, whole = sound.read_bytes(), deltaflux.read_recording(sound)
    for at in range(64):
        (tmp_path / "hit.arrows").write_bytes(data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :])
        assert deltaflux.read_recording(tmp_path / "hit.arrows").equals(whole), at


def test_a_damaged_length_cannot_swallow_the_batches_after_it(tmp_path):
    data = record(tmp_path / "run.arrows", traction_frames()[:100], rows_per_batch=10).read_bytes()
    source = pa.BufferReader(data)
    ends = [source.tell() for _ in pa.ipc.MessageReader.open_stream(source)]
    for start in ends[:2]:  # the batch with no rows, and the first with some
        for at in range(start + 4, start + 64):
            for bit in (3, 4) if data[at] < 8 else ():
                (tmp_path / "hit.arrows").write_bytes(data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :])
                with warnings.catch_warnings(record=True, action="always") as caught:
                    assert len(recorded(tmp_path / "hit.arrows")["t"]) >= 100 - 10 * len(caught), (at - start, bit)


@pytest.mark.parametrize(("change", "words"), [(1e-3, "float64"), (1e-7, "other bits")])
def test_verify_fails_on_a_wrong_flux(sound, cli, change, words):
    table = deltaflux.read_recording(sound)
    flux = table["psi_alpha"].to_numpy().copy()
    flux[500] += change
    at = table.schema.get_field_index("psi_alpha")
    saved_again(table.set_column(at, table.schema.field(at), pa.array(flux)), "wrong.arrows")
    assert words in cli("verify", "wrong.arrows", status=1).err


def test_verify_fails_on_missing_rows_and_on_no_rows(sound, cli):
    table = deltaflux.read_recording(sound)
    saved_again(pa.concat_tables([table[:300], table[400:]]), "hole.arrows")
    assert "rows are missing" in cli("verify", "hole.arrows", status=1).err
    assert "nothing was compared" in cli("verify", record("empty.arrows", []), status=1).err


def test_other_files_and_later_formats_are_refused(sound, cli):
    assert "not a deltaflux recording" in cli("verify", __file__, status=2).err
    table = deltaflux.read_recording(sound)
    header = json.dumps(json.loads(table.schema.metadata[b"deltaflux"]) | {"format_version": 99}).encode()
    notes = {"deltaflux": header, "deltaflux.crc32": header_checksum(header, table.schema)}
    saved_again(table.replace_schema_metadata(notes), "later.arrows")
    assert "Upgrade" in cli("verify", "later.arrows", status=2).err


def test_a_recording_replays_under_other_settings(sound, cli):
    cli("replay", sound, "--set", "machine.magnetizing_inductance=5e-3", "-o", "other.csv")
    rows = recorded(sound)
    settings = deltaflux.load_config("reference", {"machine.magnetizing_inductance": 5e-3})
    expected = deltaflux.Observer(settings).run(rows["i_alpha"], rows["i_beta"], rows["omega_m"])
    assert np.array_equal(complex_of(read_csv("other.csv"), "psi").real.astype(np.float32), expected.psi_alpha)
    assert Recording(sound).config.machine.magnetizing_inductance == 4.265e-3
