import contextlib
import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import packets, toy
from sensornet import InputError
from sensornet.network import layout, traces

K7 = """{"location": "bench", "node_count": 3}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2020-01-01T00:00:00,0,1,11,-70,1.0,100
2020-01-01T00:00:01,1,0,11,-70,1.0,100
2020-01-01T00:00:01,1,2,11,-75,0.9,100
2020-01-01T00:00:02,2,1,11,-75,1.0,100
2020-01-01T00:00:02,2,0,11,-90,0.2,100
2020-01-01T00:00:03,2,1,12,-75,0.8,100
"""


def saved(tmp_path, content):
    (tmp_path / "trace").write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(tmp_path / "trace")


@pytest.mark.parametrize(
    "content",
    [
        "1\n0\n1\n1\n0\n0\n1\n",
        "received\r\n1\r\n0\r\n1\r\n1\r\n0\r\n0\r\n1\r\n\r\n".encode("utf-16"),
        "# mote 4\n10 -71\n12 -70\n13 -70\n16 -80\n",
        "seq;rssi\n10;-71,5\n13;-70\n12;-70\n13;-70\n16;-80\n",
        "rssi,seq\n-71,1.0E+01\n-70,12\n-70,13.0\n-80,16\n",
        "252\n254\n255\n2\n",
        "seq,received\n1,1\n2,0\n3,1\n4,1\n5,0\n6,0\n7,1\n",
        gzip.compress(b"1\n0\n1\n1\n0\n0\n1\n", mtime=0),
    ],
)
def test_one_trace_however_it_is_saved(tmp_path, content):
    assert list(traces.read_packets(saved(tmp_path, content)).lost) == [0, 1, 0, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no line of numbers"),
        ("1\n0\nlost\n", "line 3: 'lost'"),
        ("1\n0\n1\n1\n7\n0\n", "line 5: 7"),
        ("100\n101\n3\n", "line 3: .* from 101 to 3"),
        ("seq,rssi\nn/a,3\n2,3\n", "line 2: 'n/a'"),
        ("7\n7\n7\n8\n7\n", "repeat"),
        ("5\n99999999999\n", "over the limit"),
    ],
)
def test_a_bad_trace_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        traces.read_packets(saved(tmp_path, content))


def test_a_link_replays_a_trace(emulate, tmp_path):
    run = emulate(toy(), loss="trace " + saved(tmp_path, "1\n1\n1\n0\n"))
    fates = [row["fate"] for row in packets(run)]
    assert fates == fates[:4] * 50 and fates.count("lost") == 50


def test_capacity_opportunities_are_shared_spent_and_repeated(tmp_path):
    meter = traces.read_capacity(saved(tmp_path, "10\n10\n40\n")).meter()
    now, ends = 0, []
    for size in (1000, 1000, 1000, 1000, 1000):
        ends.append((now := meter.finish(now, size)) // 10**6)
    assert ends == [10, 10, 10, 40, 50]
    assert meter.finish(91 * 10**6, 10) == 120 * 10**6


def test_capacity_limits_a_link(emulate, tmp_path):
    run = emulate(toy(network={"capacity": saved(tmp_path, "500\n1000\n")}))
    assert 0.5 < run.result["decoders"]["ceo"]["delay_s"]["mean"] < 1.01  # 2,460 bytes need two opportunities


def test_k7_counts_a_missing_row_as_no_delivery(tmp_path):
    path = saved(tmp_path, gzip.compress(K7.encode()))
    ratios = traces.read_k7(path, None)
    assert (ratios["2", "1"], ratios["2", "0"]) == pytest.approx((0.9, 0.1))
    assert traces.read_k7(path, 11)["2", "0"] == 0.2


def test_trees_from_k7_and_from_positions(emulate, tmp_path):
    run = emulate(toy(layout={"connectivity": saved(tmp_path, K7), "sensors": [2]}))
    assert list(run.result["links"]) == ["encoder1->node1", "node1->ceo"]
    assert run.result["links"]["encoder1->node1"]["lost"] == pytest.approx(20, abs=13)
    run = emulate(
        toy(sensors=2, layout={"positions": saved(tmp_path, "id x y\n7 0 0\n8 9,5 0\n9 19 0\n"), "sink": 7})
    )
    assert {name: link["sent"] for name, link in run.result["links"].items()} == {
        "encoder1->ceo": 400,
        "encoder2->encoder1": 200,
    }
    with pytest.raises(InputError, match="node 2 has no path to the sink with layout.range = 20"):
        emulate(toy(sensors=2, layout={"positions": [[0, 5], [0, 50]], "sink": [0, 0]}))


@given(
    sample=st.sampled_from(
        [K7.encode(), gzip.compress(K7.encode(), mtime=0), b"1 2 3\n4 5 6\n", b"1\n0\n1\n"]
    ),
    start=st.integers(0, 200),
    cut=st.integers(0, 20),
    noise=st.binary(max_size=8) | st.text('0123456789.,;-e\n "{', max_size=12).map(str.encode),
)
def test_damaged_files_are_read_or_refused(tmp_path_factory, sample, start, cut, noise):
    start %= len(sample)
    path = saved(tmp_path_factory.getbasetemp(), sample[:start] + noise + sample[start + cut :])
    for reader in (
        traces.read_packets,
        traces.read_capacity,
        layout.read_positions,
        lambda p: traces.read_k7(p, None),
    ):
        with contextlib.suppress(InputError):
            assert reader(path)
