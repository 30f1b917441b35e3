"""Systems on which pylsl lacks its library, or a part of it."""

import os
import sys

import pylsl
import pytest

from rtstpe import InputError, Settings, open_source
from rtstpe.model.items import Marker
from rtstpe.stream.lsl_library import local_clock
from tests.support import amplifiers as wire
from tests.support.processes import free_endpoint, unique_name


def test_the_clock_is_lsls_where_there_is_lsl():
    assert pylsl.local_clock() <= local_clock() <= pylsl.local_clock()


def test_without_liblsl_all_else_works_and_lsl_says_what_to_install(commands, tmp_path):
    (tmp_path / "no library").write_bytes(b"pylsl tries this first, and fails as without one")
    broken = {"env": {**os.environ, "PYLSL_LIB": str(tmp_path / "no library")}}
    played = "sim://?channels=2&interval=0.3"
    emulator = commands.start("emulate", "curry", played, "--port", 0, **broken)
    options = ("--headless", "--methods", "filtered", "--trials", 1, "--publish")
    runs = [
        commands.start("run", source, *options, free_endpoint(), "--out", out, **broken)
        for out, source in (("sim", played), ("tcp", wire.printed_address(emulator)))
    ]
    refused = [commands.start(*words, **broken) for words in (["list"], ["info", "lsl://"])]
    assert all("conda install" in child.finish(2) for child in refused)
    for run, out in zip(runs, ("sim", "tcp"), strict=True):
        run.finish()
        assert len((tmp_path / out / "trials.csv").read_bytes().splitlines()) > 1


def test_int64_markers_work_or_are_refused_at_the_start(monkeypatch):
    name = unique_name()
    _signal = wire.outlet(name)
    markers = wire.marker_outlet(name, form="int64", source_id=f"{name}-markers")
    if sys.platform != "win32":
        with open_source(f"lsl://{name}", Settings(markers=name)) as source:
            markers.push_sample([2**53 + 1])
            items = wire.read_until(source, lambda got: wire.of(got, Marker))
        assert wire.of(items, Marker)[0].label == str(2**53 + 1)

        def as_on_windows(*_, **__):
            raise NotImplementedError

        monkeypatch.setattr(pylsl.StreamInlet, "pull_chunk", as_on_windows)
    with pytest.raises(InputError, match=r"sends int64.*int32"):
        open_source(f"lsl://{name}", Settings(markers=name))
