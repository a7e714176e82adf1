import gzip
import json
import subprocess
import sys
import zlib
from contextlib import suppress

import msgpack
import pytest

from stream_sndp import InputError
from stream_sndp._events import Arrival, Unreadable, limits
from stream_sndp._logs import streams
from stream_sndp._logs.reading import load_events, read_log

EVENTS = [
    {"type": "network", "network": "métro", "edges": [{"u": "Köln", "v": "São Paulo", "cost": 1}]},
    {"type": "arrival", "network": "métro", "id": "d1", "s": "Köln", "t": "São Paulo", "k": 1},
]
TEXT = "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in EVENTS)
PACKED = b"".join(map(msgpack.packb, EVENTS))
FIRST, SECOND = TEXT.splitlines()

SAVED_FORMS = {
    "plain": TEXT.encode(),
    "no final newline": TEXT.rstrip().encode(),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "blank lines": f"\n \t\n{FIRST}\n\n  {SECOND} \n\n".encode(),
    "joined files with marks": f"\ufeff{FIRST}\n\ufeff{SECOND}\n".encode(),
    **{
        name: TEXT.encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    "gzip": gzip.compress(TEXT.encode()),
    "gzip of utf-16": gzip.compress(TEXT.encode("utf-16")),
    "two gzip members": gzip.compress(f"{FIRST}\n".encode()) + gzip.compress(SECOND.encode()) + bytes(9),
    "array": json.dumps(EVENTS).encode(),
    "indented array": json.dumps(EVENTS, indent=1, ensure_ascii=False).encode("utf-16"),
    "array of lines": f"[{FIRST},\n{SECOND}]\n".encode(),
    "indented events": "\n".join(json.dumps(event, indent=2) for event in EVENTS).encode(),
    "msgpack": PACKED,
    "gzip of msgpack": gzip.compress(PACKED),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
@pytest.mark.parametrize("chunk_bytes", [1, 7, 65536])
def test_a_log_gives_the_same_events_however_it_is_saved(saved, monkeypatch, form, chunk_bytes):
    monkeypatch.setattr(streams, "_CHUNK_BYTES", chunk_bytes)
    events = [event for _, event in load_events(saved(SAVED_FORMS[form]))]
    assert events == [event for _, event in load_events(EVENTS)]
    assert events[1].s == "Köln"


@pytest.mark.parametrize("chunk_bytes", [1, 2, 3, 65536])
def test_sources_count_blank_lines_and_each_crlf_once(saved, monkeypatch, chunk_bytes):
    monkeypatch.setattr(streams, "_CHUNK_BYTES", chunk_bytes)
    log = saved(b"{}\r\n\r\n\n  \r\n[]\r\n7")
    assert list(read_log(log)) == [("line 1", b"{}"), ("line 5", b"[]"), ("line 6", b"7")]


def test_an_array_that_is_cut_off_gets_one_message(saved):
    with pytest.raises(InputError, match=r"line 13: .*cut off. A log has one event a line"):
        list(read_log(saved(json.dumps(EVENTS, indent=1)[:-20])))


@pytest.mark.parametrize("bad", ["{", "[", '[{"type":"arrival"}]'])
def test_a_first_line_that_only_looks_like_a_document_costs_only_itself(saved, bad):
    events = [event for _, event in load_events(saved(f"{bad}\n{TEXT}"))]
    assert [isinstance(event, Unreadable) for event in events] == [True, False, False]


def test_a_guess_at_the_code_page_is_announced_once(saved, caplog):
    list(read_log(saved(SAVED_FORMS["cp1252"])))
    assert caplog.text.count("Windows-1252") == 1


@pytest.mark.parametrize(
    "line",
    [
        b"{oops",
        *(json.dumps(EVENTS[1]).encode().replace(b"d1", bad) for bad in [b"a\xff", b"\xc3(", b"\x80"]),
    ],
)
def test_a_bad_line_is_passed_on_and_the_next_one_read(saved, line):
    events = [event for _, event in load_events(saved(line + b"\n" + SECOND.encode()))]
    assert list(map(type, events)) == [Unreadable, Arrival]


def test_a_line_in_a_code_page_is_not_guessed_at_in_a_utf8_log(saved):
    _, (_, second) = load_events(saved(FIRST.encode() + b"\n" + SECOND.encode("cp1252")))
    assert "UTF-8" in second.message


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(TEXT.encode())[:-5], "cut off"),
        (gzip.compress(TEXT.encode())[:-8] + bytes(8), "gzip data is damaged"),
        (PACKED[:-3], "event 2, from byte"),
        (PACKED + b"\xc1", "event 3, from byte .*not MessagePack"),
        (b"\x91" * 100_000, "nested too deeply"),
        (TEXT.encode("utf-16")[:-1], "UTF-16 text is damaged"),
    ],
    ids=["cut gzip", "wrong checksum", "cut msgpack", "reserved byte", "deep msgpack", "cut utf-16"],
)
def test_a_damaged_file_is_an_error_that_names_it(saved, content, message):
    with pytest.raises(InputError, match=rf"net\.dat: .*{message}"):
        list(read_log(saved(content)))


def test_a_missing_file_is_an_error_and_an_empty_one_has_no_events(saved, tmp_path):
    assert list(read_log(saved(b""))) == []
    with pytest.raises(InputError, match="absent: No such file"):
        list(read_log(tmp_path / "absent"))


READ_UNDER_A_CAP = f"""
import resource
from stream_sndp import InputError
from stream_sndp._logs.reading import read_log
resource.setrlimit(resource.RLIMIT_AS, [4 * {limits.MAX_EVENT_BYTES}] * 2)
try:
    print([len(entry.payload) for entry in read_log("-")])
except InputError as error:
    print(error)
"""
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the memory cap")


def read_under_a_cap(start, for_ever=b""):
    """What a reader with little memory says about `start`, followed by `for_ever` without end."""
    command = [sys.executable, "-c", READ_UNDER_A_CAP]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as reader:
        with suppress(BrokenPipeError):
            reader.stdin.write(start)
            while for_ever:
                reader.stdin.write(for_ever)
        return reader.communicate()[0].decode()


@linux_only
@pytest.mark.parametrize("filling", [b"\0", b"\n", b"x\n"])
def test_an_endless_gzip_bomb_is_refused(filling):
    packer = zlib.compressobj(wbits=31)
    first, repeatable = (packer.compress(filling * 2**20) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    assert "gzip bomb" in read_under_a_cap(first + repeatable * 64, repeatable * 64)


@linux_only
@pytest.mark.parametrize("filling", [b"x", b"\n"])
def test_an_endless_line_or_endless_blank_lines_stop_at_the_limit(filling):
    assert "no event ends within" in read_under_a_cap(b"{}\n", filling * 2**20)


@linux_only
@pytest.mark.parametrize("header", [b"\xdf", b"\x81\xa1a\xdd", b"\x81\xa1a\xdb"], ids=["map", "list", "text"])
def test_a_header_that_claims_gigabytes_allocates_nothing(header):
    assert "claims more than" in read_under_a_cap(PACKED + header + b"\x7f\xff\xff\xff")


@linux_only
def test_a_header_that_claims_gigabytes_and_has_them_stops_at_the_limit():
    assert "longer than" in read_under_a_cap(b"\x81\xa1a\xdb\x7f\xff\xff\xff", b"x" * 2**20)


@linux_only
def test_one_line_holds_a_network_of_the_most_edges_with_uuids_for_ids():
    edge = json.dumps({"id": "i" * 36, "u": "u" * 36, "v": "v" * 36, "cost": 123456.789012}).encode()
    line = b'{"type":"network","network":"big","edges":[%b]}' % b",".join([edge] * limits.MAX_EDGES)
    assert read_under_a_cap(line + b"\n{}") == f"[{len(line)}, 2]\n"
