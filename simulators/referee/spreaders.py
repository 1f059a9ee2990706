"""The referee's eye on blocks that are served at their ends: what hangs from each crane there."""

from simulators.referee.boxes import Hoist
from twin.messages.commands import StackStep
from twin.names import CraneId, TaskId
from twin.routes import Lift
from twin.site.terminal import Terminal

IN_PLACE_M = 0.25


class Spreaders:
    """A crane carries one lift at a time, and takes up or puts down boxes only over a bay."""

    def __init__(self, terminal: Terminal) -> None:
        self._blocks = {
            crane: block
            for block in terminal.blocks.values()
            if block.ends
            for crane in terminal.rails[block.rail].cranes
        }
        self.boxes: dict[CraneId, tuple[TaskId, ...]] = dict.fromkeys(self._blocks, ())
        """Without the cranes of which we have lost sight, until their next lift."""

    def carries_to_bays(self, crane: CraneId) -> bool:
        return crane in self._blocks

    def lose_sight(self, crane: CraneId) -> None:
        self.boxes.pop(crane, None)

    def handover_misfit(self, hoist: Hoist) -> str | None:
        block = self._blocks.get(hoist.crane)
        if block is None or block.ends is None:
            return None
        if hoist.node is None and abs(hoist.position_m - block.ends.trucks_m) > IN_PLACE_M:
            return "trucks stand at the land end"
        return self._unless_it_has(hoist.crane, hoist.boxes if hoist.lift is Lift.PICKUP else ())

    def handed_over(self, hoist: Hoist) -> None:
        if hoist.crane in self._blocks:
            self.boxes[hoist.crane] = hoist.boxes if hoist.lift is Lift.DROP else ()

    def step_misfit(
        self, crane: CraneId, step: StackStep, boxes: tuple[TaskId, ...], at_m: float
    ) -> str | None:
        """A crane with no box may be told to stack one: its controller may be in doubt."""
        block = self._blocks.get(crane)
        if block is None or block.ends is None:
            return "its block is served at its side"
        if all(abs(block.ends.bay_m(n + 1) - at_m) > IN_PLACE_M for n in range(block.bays)):
            return f"it stands at {at_m:.1f} m, over no bay"
        if self.boxes.get(crane) == ():
            return None
        return self._unless_it_has(crane, boxes if step is StackStep.STACK else ())

    def step_done(self, crane: CraneId, step: StackStep, boxes: tuple[TaskId, ...]) -> None:
        self.boxes[crane] = boxes if step is StackStep.FETCH else ()

    def _unless_it_has(self, crane: CraneId, boxes: tuple[TaskId, ...]) -> str | None:
        held = self.boxes.get(crane, boxes)
        if set(held) == set(boxes):
            return None
        return f"it has box {held[0]}" if held else "it has fetched no box"
