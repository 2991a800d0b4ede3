"""Properties of the parsers for requests, replies and streams."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.devices.vbr.protocol import Request, RequestParser
from hil.devices.vbr.replies import parse_reply
from hil.devices.vbr.stream import Stream, detect_layout, encode_samples, split_ack

TRICKY = st.sampled_from([0x23, 0x74, 0x65, 0x40, 0x3C, 0x00])
BYTES = TRICKY | st.integers(0, 255)
NODES = TRICKY | st.integers(0, 127)
REQUESTS = st.builds(Request, NODES, BYTES, st.none() | BYTES | st.integers(0, 0xFFFF))
NOISE = st.lists(BYTES, max_size=40).map(bytes)


def feed_in_pieces(data, cuts):
    parser = RequestParser()
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    return [found for a, b in itertools.pairwise(edges) for found in parser.feed(data[a:b])]


@given(st.lists(REQUESTS, max_size=6), st.lists(st.integers(0, 99)))
def test_requests_come_back_however_the_bytes_are_cut(requests, cuts):
    assert feed_in_pieces(b"".join(request.encode() for request in requests), cuts) == requests


@given(NOISE, st.lists(st.integers(0, 99)))
def test_only_whole_frames_are_found_in_noise_and_cuts_do_not_matter(noise, cuts):
    found = RequestParser().feed(noise)

    assert feed_in_pieces(noise, cuts) == found
    assert all(request.encode() in noise for request in found)


@given(NOISE, REQUESTS)
def test_parser_recovers_from_any_noise(noise, request):
    assert RequestParser().feed(noise + bytes(8) + request.encode())[-1] == request


@given(REQUESTS.filter(lambda r: r.value is not None), st.integers(0, 63))
def test_no_extended_frame_survives_a_flipped_bit(request, bit):
    frame = bytearray(request.encode())
    frame[bit // 8] ^= 1 << bit % 8

    assert [found for found in RequestParser().feed(bytes(frame)) if found.value is not None] == []


@pytest.mark.parametrize("request_", [Request(128, 0x28), Request(-1, 0x28), Request(0, 1, 65536)])
def test_what_does_not_fit_a_frame_is_refused(request_):
    with pytest.raises(ValueError, match="does not fit"):
        request_.encode()


@given(
    payload=st.sampled_from([1, 2, 6]).flatmap(lambda n: st.lists(BYTES, min_size=n, max_size=n)),
    node=NODES,
    before=st.integers(0, 2),
    after=st.integers(0, 2),
    echo=st.booleans(),
    zero=st.booleans(),
)
def test_true_reply_is_always_among_the_readings(payload, node, before, after, echo, zero):
    sent, alarm = Request(node, 0x51).encode(), bytes([0x40, node, 0x3C])
    data = sent * echo + alarm * before + bytes(zero) + bytes([0x40, *payload]) + alarm * after

    parses = parse_reply(data, sent, len(payload), {node})

    truth = (bytes(payload), (node,) * (before + after), b"")
    assert truth in [(parse.payload, parse.alarms, parse.rest) for parse in parses.whole]


@given(NOISE, st.sampled_from([1, 2, 6]))
def test_with_alarms_off_a_reply_has_one_reading_at_most(noise, length):
    parses = parse_reply(noise, Request(0, 0x51).encode(), length, ())

    assert len(parses.whole) <= 1
    assert all(b"\x40" + parse.payload in noise for parse in parses.whole)


@given(
    st.lists(st.tuples(*[st.integers(-32768, 32767)] * 3), min_size=1, max_size=30),
    st.sampled_from(["header_per_sample", "single_header"]),
)
def test_samples_come_back_in_either_layout(rows, layout):
    stream = Stream(encode_samples(np.array(rows), layout, first=True), layout, [], 0)

    assert stream.samples.tolist() == [list(row) for row in rows]
    assert (stream.leftover_bytes, stream.missing_headers) == (0, 0)


@pytest.mark.parametrize("layout", ["header_per_sample", "single_header"])
def test_layout_is_detected_although_one_g_starts_with_the_ack_byte(layout):
    rows = np.array([[0x4000, 0x4040, 3]] * 50)

    assert detect_layout(encode_samples(rows, layout, first=True)) == layout


@pytest.mark.parametrize("layout", ["header_per_sample", "single_header"])
@pytest.mark.parametrize("has_ack", [False, True])
@pytest.mark.parametrize("x", [0, 0x4000, 0x5580])
def test_ack_before_a_stream_is_told_from_a_sample_that_starts_like_one(layout, has_ack, x):
    rows = np.random.default_rng(0).integers(-60, 60, (50, 3)) + np.array([x, -300, 8000])
    plain = encode_samples(rows, layout, first=True)
    sent = b"\x40\x55" + encode_samples(rows, layout, first=False) if has_ack else plain

    assert split_ack(sent, 0x55) == (has_ack, plain)


@pytest.mark.parametrize("command", [0x50, 0x55])
@pytest.mark.parametrize("step", [1, 16, 64, 256])
@pytest.mark.parametrize("noise", [0, 60, 400, 1000])
def test_ack_before_a_stream_is_found_at_any_resolution_and_noise(command, step, noise):
    for seed in range(20):
        counts = np.random.default_rng(seed).normal(0, noise, (50, 3))
        rows = np.round(counts / step).astype(int) * step
        sent = bytes([0x40, command]) + encode_samples(rows, "single_header", first=False)

        assert split_ack(sent, command) == (True, encode_samples(rows, "single_header", first=True))


@given(NOISE)
def test_any_stream_loses_two_bytes_at_most_with_its_ack(noise):
    assert split_ack(b"\x40\x55" + noise, 0x55)[1].endswith(noise)


def test_rate_is_not_misled_by_late_deliveries():
    arrivals = [
        (n * 0.016 + (0.2 if n < 5 or n > 140 else 0), round(n * 6.4) * 7) for n in range(150)
    ]
    times = np.maximum.accumulate([time for time, _ in arrivals])
    stream = Stream(
        b"", "header_per_sample", list(zip(times, [n for _, n in arrivals], strict=True)), 0
    )

    rate, uncertainty = stream.rate()

    assert rate == pytest.approx(400, abs=uncertainty)
    assert uncertainty < 4
