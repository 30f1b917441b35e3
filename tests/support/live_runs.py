"""A run in a child process, seen from outside."""

from contextlib import contextmanager

from rtstpe import Subscriber
from tests.support.processes import free_endpoint

SMALL = "sim://?channels=4&rate=250&blinks=0"


@contextmanager
def watched(commands, *arguments, topics="", **client):
    """The process and a subscriber, once the run has spoken. Results go to the folder "out"."""
    endpoint = free_endpoint()
    process = commands.start(*arguments, "--headless", "--publish", endpoint, "--out", "out")
    with Subscriber(endpoint, topics and [*topics, "status"], **client) as run:
        run.endpoint = endpoint
        while not run.wait_for("status", 0.5):
            assert process.poll() is None, process.output
        yield process, run


def until_finished(run):
    messages = []
    while not messages or messages[-1].header.get("state") != "finished":
        messages.append(run.receive(120))
    return messages
