import json
import resource
import signal
import struct
from io import BytesIO

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from mcap.reader import make_reader
from mcap.records import Chunk
from mcap.stream_reader import StreamReader, breakup_chunk

from hilbridge.errors import InputError
from hilbridge.log.codec import RowCodec, canonical
from hilbridge.log.reader import open_session
from hilbridge.log.recorder import Recorder
from hilbridge.signals import Event, Signal
from tests.support.sessions import NAMES, SIGNALS, made_up_plan, made_up_rows, record, rewrite

ODD_NAMES = ["t", "a.b.1", "c", "a.e", "a.b.2", "c.d.x", 'x:"%b.y', "a.b"]
ODD = [Signal(name, "", "") for name in ODD_NAMES]


@settings(max_examples=150)
@given(
    arrays(np.float64, st.tuples(st.integers(1, 5), st.just(len(ODD)))), st.permutations(range(8))
)
def test_every_double_comes_back_bit_for_bit(rows, columns):
    codec = RowCodec(ODD)
    messages = codec.encode(rows)
    for message in messages:
        json.loads(message, parse_constant=pytest.fail)
    assert (
        codec.decode(messages, columns[:5]).tobytes() == canonical(rows[:, columns[:5]]).tobytes()
    )


@pytest.mark.parametrize("infinite", [False, True])
def test_the_awkward_doubles_survive_the_file(tmp_path, infinite):
    awkward = [np.nan, -0.0, 5e-324, -2.2250738585072014e-308, -0.000012345678901234568, 1e22]
    rows = made_up_rows()
    rows[20:28, 6] = awkward + ([np.inf, -np.inf] if infinite else [1 / 3, -1.7976931348623157e308])
    session = open_session(record(tmp_path, rows=rows), all_cycles=True)
    assert session.read(NAMES).tobytes() == rows.tobytes()


def test_the_mcap_library_reads_the_log_through_its_indexes(tmp_path):
    with (record(tmp_path) / "session.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        found = list(reader.iter_messages(topics=["/signals"]))
        statistics = reader.get_summary().statistics
        assert statistics.message_count == len(list(reader.iter_messages()))
        poses = [json.loads(m.data) for _, _, m in reader.iter_messages(topics=["/pose/chaser"])]
        names = {s.name for s in reader.get_summary().schemas.values()}
    schema, channel, message = found[260]
    assert (len(found), schema.encoding, channel.message_encoding) == (511, "jsonschema", "json")
    assert json.loads(message.data)["chaser"]["position"]["x"] == 0.5
    assert json.loads(schema.data)["properties"]["t"] == {
        "type": "number",
        "description": "Time [s]",
    }
    assert set(np.diff([message.log_time for _, _, message in found])) == {4_000_000}
    assert {"foxglove.PoseInFrame", "foxglove.FrameTransforms"} < names
    assert poses[26]["pose"] == {
        "position": {"x": 0.5, "y": np.sin(7.0), "z": 0},
        "orientation": {"x": 0, "y": 0, "z": 0, "w": 1},
    }


def test_arrays_are_those_of_the_plan_unless_all_cycles_are_asked_for(tmp_path):
    session = open_session(str(record(tmp_path)))
    assert session["t"][0] == 0 and session["chaser.position"].shape == (501, 3)
    assert session.all_cycles["t"].shape == (511,)
    assert [event.kind for event in session.events][-2:] == ["step-end", "end"]
    with pytest.raises(InputError, match=r"Did you mean 'chaser\.position'"):
        session["chaser.positoin"]


def test_a_log_is_never_overwritten(tmp_path):
    before = (record(tmp_path) / "session.mcap").read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        record(tmp_path)
    assert (tmp_path / "session.mcap").read_bytes() == before


def chunk_ends(data):
    """Where each chunk ends and how many rows it has, as the `mcap` library finds them."""
    stream = BytesIO(data)
    return [
        (stream.tell(), sum(message.channel_id == 1 for message in breakup_chunk(item)))
        for item in StreamReader(stream, emit_chunks=True).records
        if isinstance(item, Chunk)
    ]


@pytest.mark.parametrize("stride", [7, pytest.param(1, marks=pytest.mark.full)])
def test_a_log_cut_at_any_byte_gives_all_its_whole_chunks(tmp_path, stride):
    recorder, rows = Recorder(tmp_path, {}, SIGNALS[:2], 0.004, True), made_up_rows()[:30, :2]
    for first in range(0, 30, 10):
        recorder.add_rows(rows[first : first + 10])
        recorder.add_event(Event(first + 10, 0.0, "note", "", {}))
        recorder.flush()
    recorder.close()
    data = recorder.path.read_bytes()
    ends = chunk_ends(data)
    near_ends = [end + offset for end, _ in ends for offset in (-1, 0, 1)]
    for length in [*range(0, len(data), stride), *near_ends, len(data) - 1]:
        recorder.path.write_bytes(data[:length])
        expected = sum(count for end, count in ends if end <= length)
        try:
            session = open_session(tmp_path, all_cycles=True)
        except InputError:
            assert expected == 0
            continue
        assert session.read(["t", "step"]).tolist() == rows[:expected].tolist()
        assert (len(session.events), session.finished) == (expected // 10, False)


def test_a_tail_of_zeros_after_a_power_cut_is_passed_over(tmp_path):
    log = record(tmp_path) / "session.mcap"
    data = log.read_bytes()
    log.write_bytes(data[: chunk_ends(data)[2][0] - 100] + bytes(8192))
    assert len(open_session(tmp_path).all_cycles["t"]) == 250


def test_a_damaged_chunk_is_left_out_and_named(tmp_path):
    log = record(tmp_path) / "session.mcap"
    data = bytearray(log.read_bytes())
    data[chunk_ends(data)[1][0] - 500] ^= 1
    log.write_bytes(data)
    session = open_session(tmp_path, all_cycles=True)
    assert session["loop.cycle"].tolist() == [*range(125), *range(250, 511)]
    assert "damaged" in session.warnings()[0]


def test_reading_goes_on_after_a_hole_that_swallowed_a_chunk_header(tmp_path):
    log = record(tmp_path) / "session.mcap"
    data = bytearray(log.read_bytes())
    (first, _), (second, _), *_ = chunk_ends(data)
    data[first : second - 100] = bytes(second - 100 - first)
    log.write_bytes(data)
    session = open_session(tmp_path, all_cycles=True)
    assert session["loop.cycle"].tolist() == [*range(125), *range(250, 511)]
    assert (session.damaged, session.finished) == ([first], True)


def test_a_log_that_another_tool_rewrote_reads_the_same(tmp_path):
    rewrite(record(tmp_path) / "session.mcap", lambda _, body: body.update(t=body.pop("t", 0)))
    session = open_session(tmp_path, all_cycles=True)
    assert session.read(NAMES).tobytes() == made_up_rows().tobytes()
    assert session.digest().sealed is False


def test_a_full_disk_is_reported_and_leaves_a_readable_log(tmp_path):
    recorder, rows = Recorder(tmp_path, made_up_plan(), SIGNALS, 0.004, True), made_up_rows(5000)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            recorder.add_rows(rows)
        recorder.add_event(Event(5000, 20.0, "end", "Full.", {"outcome": "aborted"}))
        recorder.close()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    session = open_session(tmp_path, all_cycles=True)
    kept = session.read(NAMES)
    assert len(kept) >= 250 and kept.tolist() == rows[: len(kept)].tolist()
    assert session.events[-1].text == "Full." and not session.damaged


def test_what_is_no_log_is_named(tmp_path):
    with pytest.raises(InputError, match=r"has no session\.mcap.*such as .*run-1"):
        open_session(record(tmp_path / "run-1").parent)
    with pytest.raises(InputError, match=r"no such session.*run-1"):
        open_session(tmp_path / "run-2")
    (tmp_path / "a.csv").write_text("t,x\n0,1\n")
    with pytest.raises(InputError, match="not an MCAP log"):
        open_session(tmp_path / "a.csv")
    (tmp_path / "a.mcap").write_bytes(b"\x89MCAP0\r\n" + struct.pack("<BQ", 12, 2**60))
    with pytest.raises(InputError, match="holds no session"):
        open_session(tmp_path / "a.mcap")
    Recorder(tmp_path / "new", {}, SIGNALS, 0.004, True, {"format": 2}).close()
    with pytest.raises(InputError, match="Upgrade hilbridge"):
        open_session(tmp_path / "new")
