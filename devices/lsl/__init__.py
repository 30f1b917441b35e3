"""LSL inlets and outlets."""

from rtstpe.stream.lsl_library import load_pylsl

load_pylsl()  # Says what to install, before any module here imports it.
