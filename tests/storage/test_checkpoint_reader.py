"""Whatever a file holds, reading it gives a run or an error that names the file."""

import hashlib
import io
import json
import pickle
import random
import tracemalloc
import warnings

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from swarmadapt import Optimizer, minimize
from tests.kit import BOX, Spy, bumpy, finish, slsqp

CALL = {"constraints": LinearConstraint([1, 1, 0], ub=1), "maxfev": 150, "x0": [0, 0, 0], "rng": 0}
HOSTILE = [
    *(None, True, -1, 0, 1, 2**31, 10**30, 10**400, 1.5, float("nan"), float("inf"), "", "auto"),
    *([], [[]], [0, 10**12], {}, {"$": "pickle"}, {"$": "tuple", "items": 3}),
    *({"$": kind, "index": index} for kind in ("array", "scalar") for index in (0, 1, 2, 5, 99)),
    {"$": "named", "module": "builtins", "name": "print", "fields": {}},
    {"$": "engine/1", "fields": {}},
    {"$": "range", "start": 0, "stop": 10**12},
]


@pytest.fixture(scope="module", params=["searching", "polishing"])
def sample(request, tmp_path_factory):
    """A call, and the file that it left when it was interrupted."""

    call = CALL if request.param == "searching" else {**CALL, "polish": slsqp}
    path, unbroken = tmp_path_factory.mktemp("sample") / "run.ckpt", Spy(bumpy)
    minimize(unbroken, BOX, **call)
    calls = len(unbroken.points)
    spy = Spy(bumpy, fail_at=calls // 2 if call is CALL else calls - 1)
    with pytest.raises(KeyboardInterrupt):
        minimize(spy, BOX, checkpoint=path, **call)
    return call, path.read_bytes()


def assert_refused(path, content, reason="damaged"):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=rf"run\.ckpt .*{reason}.*left untouched"):
        Optimizer.load(path)
    assert path.read_bytes() == content


def split(content):
    title, header, data = content[:-32].split(b"\n", 2)
    return title, json.loads(header), data


def seal(title, header, data):
    body = b"\n".join([title, header if isinstance(header, bytes) else dump(header), data])
    return body + hashlib.sha256(body).digest()


def dump(header):
    return json.dumps(header).encode()


def test_any_cut_or_changed_byte_is_noticed(sample, path):
    content = sample[1]
    for at in [*range(1, 40), *range(40, len(content), 293), len(content) - 1]:
        assert_refused(path, content[:at])
        changed = content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]
        assert_refused(path, changed)
    assert_refused(path, content + b"\n")


def test_files_of_other_kinds(sample, path):
    arrays = io.BytesIO()
    np.savez(arrays, x=np.zeros(3))
    assert_refused(path, b"", "is empty")
    assert_refused(path, sample[1].replace(b"\n", b"\r\n"), "copied as text")
    for content in (b"x,y\n1,2\n", pickle.dumps(Optimizer(BOX)), arrays.getvalue(), bytes(10**5)):
        assert_refused(path, content, "not written by swarmadapt")
    with pytest.raises(ValueError, match=r"not written by swarmadapt.*untouched\. Name another"):
        minimize(bumpy, BOX, checkpoint=path)
    assert path.read_bytes() == content


def test_a_later_format_asks_for_an_upgrade(sample, path):
    _, header, data = split(sample[1])
    assert_refused(path, seal(b"swarmadapt checkpoint 99", header, data), "format version 99")


@pytest.mark.parametrize(
    "header",
    [
        b"[" * 100_000,
        b"\xff\xfe",
        b"9" * 5000,
        dump({"content": {}, "arrays": [["|O8", [1], "C"]]}),
        dump({"content": {}, "arrays": [["<f8", [10**6, 10**6], "C"]]}),
        dump({"content": {}, "arrays": [["<f8", [-1], "C"]]}),
        dump({"content": {}, "arrays": [["<f8", [0, 10**40], "C"]]}),
    ],
    ids=range(7),
)
def test_hostile_headers_with_a_valid_checksum(header, path):
    assert_refused(path, seal(b"swarmadapt checkpoint 1", header, bytes(8)))


def places(node):
    """Every (container, key) of a JSON document."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def mutations(content, count, part):
    title, original, data = split(content)
    chance = random.Random(0)
    everywhere = list(places(part(original)))
    for holder, key in chance.choices(everywhere, k=count):
        before = holder.copy()
        if chance.random() < 0.15:
            del holder[key]
        else:
            holder[key] = chance.choice(HOSTILE)
        yield seal(title, original, data)
        holder.clear()
        holder.update(before) if isinstance(holder, dict) else holder.extend(before)


def attempt(action, path, content):
    """Whether ``action`` worked. If it did not, its error must name the file."""
    path.write_bytes(content)
    try:
        with warnings.catch_warnings(action="ignore"):
            action()
    except ValueError as error:
        assert f"checkpoint {path} " in str(error)
        assert path.read_bytes() == content
        return False
    return True


def test_fuzzed_files_with_a_valid_checksum_load_or_are_refused(sample, path):
    fuzzed = list(mutations(sample[1], 60, lambda header: header))
    tracemalloc.start()
    try:
        outcomes = {attempt(lambda: Optimizer.load(path).result(), path, one) for one in fuzzed}
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert outcomes == {True, False}
    assert peak < 50e6


def test_a_fuzzed_public_part_runs_to_the_end_or_is_refused(sample, path):
    call, content = sample

    def resume():
        assert minimize(bumpy, BOX, checkpoint=path, **call).x.shape == (3,)

    fuzzed = mutations(content, 60, lambda header: header["content"]["public"])
    assert {attempt(resume, path, content) for content in fuzzed} == {True, False}


@pytest.mark.parametrize("sample", ["searching"], indirect=True)
@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"private": {', b'"private": null, "other": {'),
        (b'"results/1"', b'"results/2"'),
        (b'"reserve":', b'"renamed":'),
        (b'"engine/1"', b'"motor/1"'),
        (b'"stream": {', b'"stream": null, "other": {'),
    ],
)
def test_a_private_part_that_no_longer_fits_is_left_aside(sample, old, new, path):
    title, header, data = split(sample[1])
    assert old in dump(header)
    path.write_bytes(seal(title, dump(header).replace(old, new), data))
    with pytest.warns(UserWarning, match="goes on from its best point"):
        optimizer = Optimizer.load(path)
    assert finish(optimizer, bumpy, lambda x: x[:1] + x[1] - 1).nfev == 150
