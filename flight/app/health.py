"""Counters, events and memory. None of them affects a command."""

from collections import Counter, deque
from pathlib import Path

from flight.app.state import State
from flight.guidance.problem.constraints.registry import kinds_offered
from interfaces import limits
from interfaces.features import Feature, Option
from interfaces.messages import Event, EventKind, Housekeeping


class Health:
    def __init__(self, without: frozenset[Option]) -> None:
        self._features = tuple(feature for feature in Feature if feature not in without)
        self._kinds = tuple(kind.kind for kind in kinds_offered(without))
        self.counters: Counter[str] = Counter()
        self._events: deque[Event] = deque(maxlen=limits.MAX_EVENTS)

    def reset(self) -> None:
        """Clear the counters, and the filter's events, which the next client may be too old for."""
        self.counters.clear()
        kept = (event for event in self._events if event.kind != EventKind.FILTER_RESTARTED)
        self._events = deque(kept, maxlen=limits.MAX_EVENTS)

    def note(
        self, kind: EventKind, detail: str, subject: str = "", vehicles: tuple[int, ...] = ()
    ) -> None:
        event = Event(kind=kind, detail=detail[:300], subject=subject, vehicles=vehicles)
        self._events.append(event)
        self.counters[kind.value] += 1

    def report(self, state: State) -> Housekeeping:
        """Another thread may be counting meanwhile, so each collection is copied in one step."""
        memory = _memory_bytes()
        return Housekeeping(
            mode=state.mode,
            counters=dict(self.counters),
            table_crc32={name.value: load.crc32 for name, load in state.tables.loads.items()},
            last_solve_ms=state.command.solve_ms if state.command else 0.0,
            resident_bytes=memory.get("VmRSS:", 0),
            peak_resident_bytes=memory.get("VmHWM:", 0),
            events=tuple(self._events),
            worst_case=state.tables.worst_case(),
            features=self._features,
            constraint_kinds=self._kinds,
        )


def _memory_bytes() -> dict[str, int]:
    try:
        lines = [line.split() for line in Path("/proc/self/status").read_text().splitlines()]
    except OSError:  # not Linux
        return {}
    return {words[0]: 1024 * int(words[1]) for words in lines if words[-1:] == ["kB"]}
