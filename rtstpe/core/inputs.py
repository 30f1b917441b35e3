"""Hands each item to the stage that it is for: signal, markers and the operator's changes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from rtstpe.channels.names import find_channel
from rtstpe.cleaning.bad_spans import BadSpan
from rtstpe.cleaning.stage import CleaningStage
from rtstpe.core.pipeline import TrialPipeline
from rtstpe.core.progress import Progress
from rtstpe.core.rules import RuleEngine
from rtstpe.model.items import (
    Break,
    Change,
    Chunk,
    ClockOffset,
    Item,
    Marker,
    Notice,
    ReadyEpoch,
    SourceState,
)
from rtstpe.stream.front_end import Event, FrontEnd


@dataclass(frozen=True)
class Inputs:
    front: FrontEnd
    cleaning: CleaningStage
    pipeline: TrialPipeline
    rules: RuleEngine
    progress: Progress

    def push(self, item: Item) -> Iterable[Event]:
        front = self.front
        match item:
            case Chunk():
                return front.push_chunk(item)
            case Marker():
                time = item.stamp + front.offsets["markers"]
                return front.push_marker(
                    str(item.label), float(time), float(item.stamp), item.metadata
                )
            case ClockOffset():
                front.offsets[item.stream] = item.offset
                return ()
            case Break():
                return front.interrupt(item.reason)
            case SourceState():
                return () if item.state == "connected" else front.catch_up()
            case ReadyEpoch():
                return front.push_ready_epoch(item)
            case Change():
                with self.pipeline.failures.guard("control request"):
                    return list(self._change(item))
                return ()
            case Notice():
                return [item]

    def checked(self, change: Change) -> Change:
        given = change.arguments
        if change.kind == "threshold":
            self.rules.changed_rule(given["rule"], given["value"])
        if change.kind == "bad":
            names = self.front.selection.names
            channel = names[find_channel(given["channel"], names)]
            return replace(change, arguments={**given, "channel": channel})
        return change

    def _change(self, change: Change) -> Iterable[Event]:
        given = change.arguments
        match change.kind:
            case "marker":
                return self.front.push_marker(given["label"], given["time"], given["time"], {})
            case "rules":
                self.rules.compare_with_recorded(given["rules"])
            case "threshold" | "late":
                return self.rules.apply(change)
            case "bad":
                self.front.mark_bad(given["channel"], given["bad"])
            case "labels":
                return self.front.stimuli.expect(given["labels"])
            case "bad_span":
                self.cleaning.add_bad_span(BadSpan(**given))
            case "reset":
                self.progress.resets_at.append(self.progress.counts.total)
                self.pipeline.reset()
                self.rules.reset()
            case "sham":
                self.pipeline.sham = given["on"]
            case "stop":
                self.progress.stop("it was told to")
        return ()
