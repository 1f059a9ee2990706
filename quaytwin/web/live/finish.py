"""When each quay crane should be done: a quick estimate, where a forecast would simulate."""

from collections.abc import Mapping

from controller.core.view import QueueFacts, View
from controller.planning import turnover_ms
from quaytwin.history.figures import CraneTally
from twin.names import CraneId
from twin.terminal import Terminal
from twin.time import FOREVER

CYCLES_TO_TRUST = 3


def expected_finish_ms(
    view: View,
    now_ms: int,
    tallies: Mapping[CraneId, CraneTally],
    queues: Mapping[CraneId, QueueFacts | None],
    left: Mapping[CraneId, int],
) -> dict[CraneId, int]:
    """For the cranes that have work and can do it."""
    cranes = (view.crane(name) for name, boxes in left.items() if boxes and not view.paused)
    working = [crane.id for crane in cranes if not (crane.halted or crane.withdrawn)]
    best = {name: 1 / _shortest_cycle_ms(view.terminal, name) for name in working}
    paces = {
        name: tally.cycles / tally.working_ms if tally.cycles >= CYCLES_TO_TRUST else best[name]
        for name, tally in tallies.items()
        if name in best
    }
    spans_ms = _time_to_clear_ms({name: left[name] for name in working}, paces, best)
    finish_ms = {}
    for name, span_ms in spans_ms.items():
        queue, planned = queues[name], view.handovers(view.terminal.rail_of[name].id)
        known_ms = [handover.end_ms for handover, _ in planned if handover.end_ms < FOREVER // 2]
        # The queue is in order of readiness, so its two ends tell of boxes released late.
        if queue:
            known_ms.append(queue.first_ready_ms + round(queue.lifts / best[name]))
            known_ms.append(queue.last_ready_ms + round(1 / best[name]))
        if queue or not known_ms:
            known_ms.append(now_ms + round(span_ms))
        finish_ms[name] = max(known_ms)
    return finish_ms


def _shortest_cycle_ms(terminal: Terminal, crane: CraneId) -> int:
    trolley = terminal.rail_of[crane].trolley
    node = terminal.quay_cranes[crane].node
    return max(trolley.cycle_ms if trolley else turnover_ms(terminal, node), 1)


def _time_to_clear_ms(
    boxes: dict[CraneId, float], paces: dict[CraneId, float], best: Mapping[CraneId, float]
) -> dict[CraneId, float]:
    """Paces are boxes a millisecond. A crane that is done leaves its vehicles to the others."""
    elapsed_ms, spans_ms = 0.0, {}
    while boxes:
        first = min(boxes, key=lambda name: boxes[name] / paces[name])
        step_ms = boxes.pop(first) / paces[first]
        spans_ms[first] = elapsed_ms = elapsed_ms + step_ms
        for name in boxes:
            boxes[name] -= step_ms * paces[name]
            paces[name] = max(paces[name], min(paces[name] + paces[first] / len(boxes), best[name]))
    return spans_ms
