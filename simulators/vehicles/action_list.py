"""The actions that a vehicle remembers, and those of them that it lists in its state."""

from collections.abc import Mapping

from adapters.vda5050 import messages as vda

ACTIONS_LISTED, ACTIONS_REMEMBERED = 8, 64


class ActionList:
    def __init__(self) -> None:
        self.unlimited = False
        self.listed: dict[str, str] = {}
        """By id, as JSON."""
        self._actions: dict[str, vda.ActionState] = {}
        self._of_order: str | None = None

    def forget(self) -> None:
        self.listed, self._actions, self._of_order = {}, {}, None

    def new_order(self, action: vda.Action | None, keep_instant: bool) -> None:
        if keep_instant:
            self.listed.pop(self._of_order or "", None)
        else:
            self.listed.clear()
        self._of_order = action.action_id if action else None
        if action:
            self.note(action, "RUNNING")

    def clear_ended(self) -> None:
        self.listed = {id: state for id, state in self.listed.items() if self._must_stay(id)}

    def note(self, action: vda.Action, status: vda.ActionStatus) -> None:
        self._list(
            vda.ActionState(
                action_id=action.action_id, action_type=action.action_type, action_status=status
            )
        )

    def recalls(self, action: vda.Action) -> bool:
        """Whether this action came before. If so, its state is listed again."""
        if known := self._actions.get(action.action_id):
            self._list(known)
        return known is not None

    def _list(self, state: vda.ActionState) -> None:
        self.listed.pop(state.action_id, None)
        self._actions.pop(state.action_id, None)
        self._actions[state.action_id] = state
        self.listed[state.action_id] = state.encode().decode()
        while not self.unlimited and len(self.listed) > ACTIONS_LISTED:
            del self.listed[self._oldest(self.listed)]
        while not self.unlimited and len(self._actions) > ACTIONS_REMEMBERED:
            forgotten = self._oldest(self._actions)
            del self._actions[forgotten]
            self.listed.pop(forgotten, None)

    def _oldest(self, ids: Mapping[str, object]) -> str:
        """One that has ended, if there is any."""
        return min(ids, key=self._must_stay)

    def _must_stay(self, id: str) -> bool:
        """The order's own action stays until the next order."""
        return id == self._of_order or self._actions[id].action_status == "RUNNING"
