"""Carries out operators' commands, and answers with what is true on the ground."""

from collections import OrderedDict
from dataclasses import replace
from typing import NamedTuple, assert_never

from controller.core.machines import Crane, Vehicle
from controller.core.operators import task_controls
from controller.core.state import LiveTerminal
from controller.core.supervision import health, waits, watchdog
from controller.core.tasks import work as planned_work
from controller.core.traffic import releases, tracking
from twin import controls
from twin.commands import Dismiss
from twin.controls import ControlRequest, Reply, Wait
from twin.errors import InputError
from twin.events import EventType
from twin.names import LinkId, printable
from twin.tasks import TaskState

REQUESTS_REMEMBERED = 200
_SAFE_UNWRITTEN = (controls.Pause, controls.CloseLink, controls.Why)
_UNWRITTEN = "The journal cannot be written, so a restart would forget this."


class Outcome(NamedTuple):
    message: str
    state: str | None = None
    pending: tuple[str, ...] = ()
    waits: tuple[Wait, ...] = ()


class OperatorDesk:
    def __init__(self, live: LiveTerminal) -> None:
        self._live = live
        self.answered: OrderedDict[tuple[str, str], tuple[bool, str]] = OrderedDict()
        """Whether each recent request was carried out, and what was said."""

    def handle(self, request: ControlRequest) -> None:
        live, control, key = self._live, request.control, (request.operator, request.id)
        if key not in self.answered:
            try:
                answer = True, self._carry_out(control)
            except InputError as error:
                answer = False, str(error)
            self._record(request, *answer)
        ok, message = self.answered.get(key) or answer
        outcome = self._on_the_ground(control, message) if ok else Outcome(message)
        reply = Reply(request.operator, request.id, ok, *outcome)
        if not live.journal_fault or (ok and not isinstance(control, _SAFE_UNWRITTEN)):
            live.outbox.send(reply)
        elif ok and not isinstance(control, controls.Why):
            live.outbox.urgent.append(replace(reply, message=f"{reply.message} {_UNWRITTEN}"))
        else:
            live.outbox.urgent.append(reply)

    def _record(self, request: ControlRequest, ok: bool, message: str) -> None:
        control = request.control
        if isinstance(control, controls.Why):
            return
        self.answered[request.operator, request.id] = ok, message
        if len(self.answered) > REQUESTS_REMEMBERED:
            self.answered.popitem(last=False)
        asked = " ".join(
            printable(str(value)) for value in control.model_dump(exclude_none=True).values()
        )
        self._live.outbox.tell(
            EventType.OPERATOR_COMMAND,
            f"{request.operator}: {asked}: {message}",
            operator=request.operator,
            subject=asked,
            reason=None if ok else message,
        )

    def _carry_out(self, control: controls.Control) -> str:
        live = self._live
        if live.journal_fault and not isinstance(control, _SAFE_UNWRITTEN):
            raise InputError("The journal cannot be written, so nothing can be changed.")
        match control:
            case controls.Pause() | controls.Resume():
                return self._set_paused(control.vehicle, isinstance(control, controls.Pause))
            case controls.CloseLink():
                live.closed_links.setdefault(self._link(control), False)
                live.revise()
                watchdog.confirm_closed_links(live)
                return f"Link {control.start}>{control.end} is given to nobody any more."
            case controls.OpenLink():
                live.closed_links.pop(self._link(control), None)
                live.revise()
                live.serve_all()
                return f"Link {control.start}>{control.end} is open."
            case controls.Withdraw():
                return self._withdraw(self._machine(control.machine))
            case controls.Restore():
                return self._restore(self._machine(control.machine))
            case controls.Remove():
                return self._remove(self._vehicle(control.vehicle), control.box)
            case controls.Identify():
                return task_controls.identify(live, self._vehicle(control.vehicle), control.task)
            case controls.Cancel():
                return task_controls.cancel(live, control)
            case controls.Redirect():
                return task_controls.redirect(live, control)
            case controls.Hurry():
                return task_controls.hurry(live, control.task)
            case controls.Skip():
                return task_controls.skip(live, control.task)
            case controls.Resequence():
                return task_controls.resequence(live, control)
            case controls.Why():
                return f"{self._machine(control.vehicle).id} is not waiting."
            case controls.EventsSince():
                raise InputError("This controller keeps no history of events.")
            case _:
                assert_never(control)

    def _on_the_ground(self, control: controls.Control, message: str) -> Outcome:
        """How far a command has taken effect by now. Asking again under the same id tells anew."""
        live = self._live
        match control:
            case controls.Pause():
                meant = (
                    [self._vehicle(control.vehicle)] if control.vehicle else live.vehicles.values()
                )
                moving = [v.id for v in meant if not v.removed and not _is_confirmed_still(v)]
                busy = [] if control.vehicle else [c.id for c in live.cranes.values() if c.command]
                return _progress(message, "pausing", "paused", [*moving, *busy])
            case controls.CloseLink():
                if (link := self._link(control)) not in live.closed_links:
                    return Outcome("The link has been opened again since.", "open")
                return _progress(message, "closing", "closed", watchdog.link_holders(live, link))
            case controls.Withdraw():
                machine = self._machine(control.machine)
                busy = [machine.id] if self._is_busy(machine) else []
                return _progress(message, "withdrawing", "withdrawn", busy)
            case controls.Why():
                chain = waits.chain(live, control.vehicle)
                return Outcome(
                    f"{waits.sentence(chain)}." if chain else message, waits=tuple(chain)
                )
            case _:
                record = live.tasks.find(getattr(control, "task", None) or "")
                return Outcome(message, record.state if record else None)

    def _set_paused(self, name: str | None, paused: bool) -> str:
        live = self._live
        if name is None:
            live.paused = paused
            for vehicle in live.vehicles.values():
                if vehicle.paused and not paused:
                    vehicle.paused = False
                    live.save(vehicle)
        else:
            if live.paused and not paused:
                raise InputError("The whole terminal is paused. Resume it first.")
            vehicle = self._vehicle(name)
            vehicle.paused = paused
            live.save(vehicle)
        for vehicle in live.vehicles.values():
            health.review_vehicle(live, vehicle)
        live.serve_all()
        return f"{name or 'The terminal'} is told to {'pause' if paused else 'resume'}."

    def _withdraw(self, machine: Vehicle | Crane) -> str:
        live = self._live
        machine.withdrawn = True
        if isinstance(machine, Vehicle):
            planned_work.take_back_pickups(live, machine, "it is out of service")
        self._note_change(machine)
        return f"{machine.id} gets no new work."

    def _restore(self, machine: Vehicle | Crane) -> str:
        machine.withdrawn = False
        if isinstance(machine, Vehicle) and machine.removed:
            machine.removed = machine.fresh = False  # where it was put back, only a new report says
            health.review_vehicle(self._live, machine)
        self._note_change(machine)
        return f"{machine.id} is back in service."

    def _remove(self, vehicle: Vehicle, box: str | None) -> str:
        live = self._live
        if not vehicle.halted:
            raise InputError(f"{vehicle.id} is running. Pause it before it is taken off the roads.")
        if vehicle.served_by:
            raise InputError(f"{vehicle.served_by} has not finished its lift over {vehicle.id}.")
        if vehicle.load and box is None:
            raise InputError(
                f"{vehicle.id} carries task {vehicle.load}. "
                "Say where the box went: delivered, quay or elsewhere."
            )
        releases.place(live, vehicle, ())
        if vehicle.load:
            record = live.tasks.open[vehicle.load]
            if box == "delivered":
                live.tasks.complete(record, "delivered by hand")
            elif box == "quay":
                live.tasks.put_back(record, "its box is back where it was picked up")
            else:
                live.tasks.cancel(record, f"its box was taken off {vehicle.id} by hand")
        vehicle.removed, vehicle.order, vehicle.horizon = True, "", ()
        vehicle.load = vehicle.doubt = None
        tracking.set_astray(live, vehicle, (), [])
        live.outbox.send(Dismiss(vehicle.id))
        health.review_vehicle(live, vehicle)
        self._note_change(vehicle)
        return f"{vehicle.id} is off the roads, and holds nothing."

    def _note_change(self, machine: Vehicle | Crane) -> None:
        self._live.save(machine)
        self._live.revise()
        self._live.serve_all()

    def _is_busy(self, machine: Vehicle | Crane) -> bool:
        if isinstance(machine, Crane):
            return machine.command is not None
        under_way = self._live.tasks.under_way.values()
        has_box = any(
            r.vehicle == machine.id and r.state is not TaskState.ASSIGNED for r in under_way
        )
        return has_box or any(
            visit.node not in self._live.terminal.resting_places for visit in machine.route
        )

    def _link(self, control: controls.CloseLink | controls.OpenLink) -> LinkId:
        if (control.start, control.end) not in self._live.terminal.roads.links:
            raise InputError(
                f"There is no link from {printable(control.start)} to {printable(control.end)}."
            )
        return control.start, control.end

    def _vehicle(self, name: str) -> Vehicle:
        if name not in self._live.vehicles:
            raise InputError(f"There is no vehicle {printable(name)}.")
        return self._live.vehicles[name]

    def _machine(self, name: str) -> Vehicle | Crane:
        machine = self._live.vehicles.get(name) or self._live.cranes.get(name)
        if machine is None:
            raise InputError(f"There is no vehicle or crane {printable(name)}.")
        return machine


def _is_confirmed_still(vehicle: Vehicle) -> bool:
    is_current = vehicle.fresh and not vehicle.offline
    return is_current and vehicle.report is not None and tracking.stands_paused(vehicle.report)


def _progress(message: str, meanwhile: str, final: str, pending: list[str]) -> Outcome:
    if pending:
        return Outcome(f"{message} Still to come: {', '.join(pending)}.", meanwhile, tuple(pending))
    return Outcome(message, final)
