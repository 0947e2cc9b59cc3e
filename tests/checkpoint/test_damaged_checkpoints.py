"""Whatever happens to a file, it gives the right run or a clear error, and an error leaves it as it was."""

import json
import zlib

import numpy as np
import pytest

import mutandis as mt
from mutandis.loop import run
from support import Recorded, rosenbrock

BUDGET, FINISHED = 40, 26


@pytest.fixture
def solve(path, seed):
    return lambda f: mt.minimize(f, [0, 0, 0], strategy="cma", budget=BUDGET, seed=seed, checkpoint=path, history=True)


@pytest.fixture
def crash(solve, path, monkeypatch):
    """A file as a crash leaves it, with a snapshot from within a generation and a journal; and the whole run."""
    monkeypatch.setattr(run, "SNAPSHOT_SHARE", 1e-12)
    f, files = Recorded(lambda x: rosenbrock(x) if len(f.calls) <= 10 else 1 / 0), []
    with pytest.raises(ZeroDivisionError):
        solve(f)
    result = solve(lambda x: files.append(path.read_bytes()) or rosenbrock(x))
    return files[FINISHED - 10], result


@pytest.fixture
def repeats(solve, path, crash):
    """Resumes from some bytes, checks the promise, and gives the evaluations that were repeated; None if refused."""

    def repeats(data):
        path.write_bytes(data)
        f = Recorded(rosenbrock)
        try:
            result = solve(f)
        except ValueError as error:
            assert str(path) in str(error)
            assert "left as it is" in str(error)
            assert path.read_bytes() == data
            assert not f.calls
            return None
        np.testing.assert_equal(dict(result.history), dict(crash[1].history))
        return len(f.calls) - (BUDGET - FINISHED)

    return repeats


def test_a_cut_loses_only_what_was_cut_off(crash, repeats, seed):
    data, rng = crash[0], np.random.default_rng(seed)
    header, snapshot, *_ = data.split(b"\n")
    whole = len(header) + 1 + len(snapshot)
    for size in [0, *rng.integers(whole, size=20), whole - 1]:
        assert repeats(data[:size]) is None
    for size in [whole, *rng.integers(whole, len(data), 30), len(data)]:
        lost = [line for line in data[whole:].splitlines() if b"ticket" in line and line not in data[:size]]
        assert repeats(data[:size]) == len(lost)


@pytest.mark.parametrize("tail", [b"\0" * 4096, b"1234abcd {", b"\xff\xfe\n", b"\n\n"])
def test_a_torn_last_record_is_dropped(crash, repeats, tail):
    assert repeats(crash[0] + tail) == 0


def test_windows_line_ends_do_no_harm(crash, repeats):
    assert repeats(crash[0].replace(b"\n", b"\r\n")) == 0


def test_changed_bytes_never_change_the_run(crash, repeats, seed):
    data, rng = crash[0], np.random.default_rng(seed)
    for _ in range(300):
        at, (removed, added) = rng.integers(len(data)), rng.integers(4, size=2)
        assert repeats(data[:at] + rng.bytes(added) + data[at + removed :]) in (None, 0, 1, 2)


def test_lost_doubled_and_swapped_lines_never_change_the_run(crash, repeats):
    lines = crash[0].splitlines(keepends=True)
    for i in range(len(lines) - 2):
        before, line, following, rest = lines[:i], lines[i], lines[i + 1], lines[i + 2 :]
        for middle in ([following], [line, line, following], [following, line]):
            assert repeats(b"".join(before + middle + rest)) is None


def test_the_lines_before_a_damaged_one_open(crash, repeats, path):
    lines = crash[0].splitlines(keepends=True)
    path.write_bytes(b"".join([*lines[:4], b"?" + lines[4], *lines[5:]]))
    with pytest.raises(ValueError, match="damaged in line 5"):
        mt.load(path)
    assert repeats(b"".join(lines[:4])) == FINISHED - 12


def places(node):
    """Every container within `node`, with each of its keys."""
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from places(node[key])


def written(records):
    """A file by the documented format alone."""
    data, checksum = b"mutandis checkpoint 2\n", 0
    for record in records:
        text = json.dumps(record).encode()
        checksum = zlib.crc32(text, checksum)
        data += b"%08x %b\n" % (checksum, text)
    return data


def test_records_that_lack_a_key_are_refused_or_need_none(crash, repeats, seed):
    def records():
        return [json.loads(line[9:]) for line in crash[0].splitlines()[1:]]

    assert repeats(written(records())) == 0
    keyed = [i for i, (node, _) in enumerate(places(records())) if isinstance(node, dict)]
    for i in np.random.default_rng(seed).choice(keyed, 150, replace=False):
        node, key = list(places(spoilt := records()))[i]
        del node[key]
        assert repeats(written(spoilt)) in (None, 0)
