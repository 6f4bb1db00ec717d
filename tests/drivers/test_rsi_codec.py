"""The RSI codec's stages against the standard library's parser and formatter."""

from math import radians
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbridge.config.links import Rsi
from hilbridge.drivers.rsi.codec import Codec
from tests.support.drivers import telegram

NUMBERS = st.floats(-1e6, 1e6)
STATE = "<ProState>3</ProState>"


def learnt(first):
    codec = Codec(Rsi(), has_rail=True)
    codec.decode(first)
    return codec


def outcome(codec, data):
    try:
        return codec.decode(data)
    except ValueError as error:
        return str(error)


@given(st.lists(NUMBERS, min_size=13, max_size=13), st.integers(0, 10**14), st.integers(0, 99))
def test_a_telegram_of_a_known_layout_is_read_exactly_without_the_parser(numbers, ipoc, delay):
    codec = learnt(telegram(1, extra=STATE))
    codec._parse = None
    data = telegram(ipoc, numbers[:6], numbers[6:12], delay, numbers[12], STATE)
    found = codec.decode(data)
    sent = {e.tag: tuple(map(float, e.attrib.values())) for e in ElementTree.fromstring(data)}
    assert (found.pose, found.start_pose) == (sent["RIst"], sent["RSol"])
    assert (found.rail, found.start_rail) == (sent["EIPos"][0], sent["ESPos"][0])
    assert found.joints == pytest.approx(list(map(radians, sent["AIPos"])), rel=1e-15)
    assert (found.ipoc, found.delay, found.running) == (b"%d" % ipoc, delay, True)


@settings(max_examples=300)
@given(st.data())
def test_a_known_layout_never_changes_what_a_damaged_telegram_means(choices):
    data = telegram(4711, rail=-12.5, extra=STATE)
    at = choices.draw(st.integers(0, len(data)))
    pieces = [b"", b"-", b".", b",", b"0", b"1e3", b"9" * 12, b'"', b" ", b"\x80", b"\xff"]
    damaged = data[:at] + choices.draw(st.sampled_from(pieces))
    damaged += data[at + choices.draw(st.sampled_from([0, 1, 4, 1000])) :]
    expected = outcome(Codec(Rsi(), has_rail=True), damaged)
    found = outcome(learnt(data), damaged)
    if isinstance(expected, tuple):  # Compiled sines may differ in the last bit.
        assert found.actual == pytest.approx(expected.actual, abs=1e-12)
        found = found._replace(actual=expected.actual)
    assert found == expected


def test_a_number_that_is_spelt_unusually_is_not_taken_from_an_earlier_telegram():
    def spelt(x):
        return telegram(1).replace(b'<RIst X="1500.0000"', b"<RIst X='%d'" % x)

    codec = learnt(spelt(1500))
    assert [codec.decode(spelt(x)).pose[0] for x in (1500, 1501, 1500)] == [1500, 1501, 1500]


@given(st.lists(st.integers(-(10**12), 10**12), min_size=7, max_size=7), st.booleans())
def test_a_reply_is_what_printf_would_write(millionths, stop):
    channels = [each / 1e6 for each in millionths]
    layout = (
        b'<Sen Type="ImFree"><RKorr X="%.6f" Y="%.6f" Z="%.6f" A="%.6f" B="%.6f" C="%.6f"/>'
        b'<EKorr E1="%.6f"/><Stop>%d</Stop><IPOC>007</IPOC></Sen>'
    )
    assert Codec(Rsi(), has_rail=True).encode(channels, stop, b"007") == layout % (*channels, stop)


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), -1e300])
def test_no_reply_holds_what_is_no_number(bad):
    assert Codec(Rsi(), has_rail=True).encode((0, 0, bad, 0, 0, 0, 0), False, b"1") == b""
