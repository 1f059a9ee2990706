"""Carries out each operator's request once, and answers with what is true on the ground."""

from dataclasses import replace
from typing import NamedTuple, assert_never

from controller.core.cranes.crane import Crane
from controller.core.operators import (
    alarm_controls,
    areas,
    machine_controls,
    removal,
    shift_notes,
    task_controls,
    wind_stops,
)
from controller.core.operators.succession import Succession
from controller.core.outbox import Outbox
from controller.core.racks import crane_part
from controller.core.saved import Answer
from controller.core.ships import calls
from controller.core.state import LiveTerminal
from controller.core.supervision import waits
from controller.core.traffic.vehicle import Vehicle
from twin.errors import InputError
from twin.layouts.problems import listed
from twin.messages import controls
from twin.messages.controls import QUESTIONS, STOPS, Control, ControlRequest, Reply, Wait
from twin.messages.events import EventType
from twin.names import printable

REQUESTS_REMEMBERED = 200
_SAFE_UNWRITTEN = (*STOPS, controls.HoldShip, *QUESTIONS)
_PROTECTIVE = (*STOPS, controls.Withdraw)
_UNWRITTEN = "The journal cannot be written, so a restart would forget this."
_UNDONE = "That was done earlier, and has been undone since. Send it under a new id to do it again."


class Outcome(NamedTuple):
    ok: bool
    message: str
    state: str | None = None
    pending: tuple[str, ...] = ()
    waits: tuple[Wait, ...] = ()


class OperatorDesk:
    def __init__(self, live: LiveTerminal) -> None:
        self._live = live
        self.succession = Succession(live.outbox)

    def handle(self, request: ControlRequest) -> None:
        live, control = self._live, request.control
        try:
            answer = self._earlier_answer(request) or self._answer(request)
            outcome = self._on_the_ground(control, answer.message) if answer.ok else None
        except InputError as error:  # it names something that an earlier layout had
            outcome = Outcome(False, str(error))
        reply = Reply(request.operator, request.id, *(outcome or Outcome(False, answer.message)))
        if isinstance(control, controls.Overview):
            reply = replace(reply, lines=tuple(shift_notes.overview(live)))
        if not live.journal_fault or (reply.ok and not isinstance(control, _SAFE_UNWRITTEN)):
            live.outbox.send(reply)
        elif reply.ok and not isinstance(control, QUESTIONS):
            live.outbox.urgent.append(replace(reply, message=f"{reply.message} {_UNWRITTEN}"))
        else:
            live.outbox.urgent.append(reply)

    def follow_the_clock(self) -> None:
        """Time ends shelves and brings reminders. It undoes no stop."""
        alarm_controls.end_due_shelves(self._live.outbox)
        areas.review(self._live)

    def _earlier_answer(self, request: ControlRequest) -> Answer | None:
        """A repeat has the same id and the same command. Another command is another request."""
        same: list[str | None] = [request.control.model_dump_json()]
        if not isinstance(request.control, (*_PROTECTIVE, *QUESTIONS)):
            same.append(None)
        for answer in self._live.decisions.answered:
            if answer[:2] == (request.operator, request.id) and answer.asked in same:
                return answer
        return None

    def _answer(self, request: ControlRequest) -> Answer:
        live, control = self._live, request.control
        try:
            ok, message = True, self._carry_out(control, request.operator)
        except InputError as error:
            ok, message = False, str(error)
        answer = Answer(request.operator, request.id, ok, message, control.model_dump_json())
        if isinstance(control, QUESTIONS):
            return answer
        answered = live.decisions.answered
        answered[:] = [*answered[1 - REQUESTS_REMEMBERED :], answer]
        live.outbox.step.keep(live.decisions)
        asked = " ".join(map(_as_words, control.model_dump(exclude_none=True).values()))
        record_action(live.outbox, request.operator, asked, message, ok=ok)
        return answer

    def _carry_out(self, control: Control, operator: str) -> str:
        live = self._live
        if live.journal_fault and not isinstance(control, _SAFE_UNWRITTEN):
            raise InputError("The journal cannot be written, so nothing can be changed.")
        match control:
            case controls.Pause():
                return machine_controls.pause(live, control.vehicle)
            case controls.Resume():
                return machine_controls.resume(live, control.vehicle)
            case controls.CloseLink():
                return machine_controls.close_link(live, (control.start, control.end))
            case controls.OpenLink():
                return machine_controls.open_link(live, (control.start, control.end))
            case controls.CloseArea():
                return areas.close(live, control, operator)
            case controls.OpenArea():
                return areas.reopen(live, control.name)
            case controls.RemindArea():
                return areas.remind(live, control)
            case controls.WindStop():
                return wind_stops.begin(live, control.cranes)
            case controls.EndWindStop():
                return wind_stops.end(live, control.cranes)
            case controls.Withdraw():
                return machine_controls.withdraw(live, control.machine)
            case controls.Restore():
                return machine_controls.restore(live, control.machine)
            case controls.Remove():
                return removal.remove(live, control)
            case controls.Reset():
                return machine_controls.reset(live, control.vehicle)
            case controls.InitPosition():
                return machine_controls.init_position(live, control)
            case controls.Identify() if control.vehicle in live.terminal.racks:
                return crane_part.identify(live, control.vehicle, control.task)
            case controls.Identify():
                vehicle = machine_controls.vehicle_named(live, control.vehicle)
                return task_controls.identify(live, vehicle, control.task)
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
            case controls.SetShip():
                return calls.set_times(live, control)
            case controls.HoldShip():
                return calls.hold(live, control.ship)
            case controls.ReleaseShip():
                return calls.release(live, control.ship)
            case controls.CancelShip():
                return calls.cancel(live, control.ship)
            case controls.Ack(kind=kind, subject=subject):
                return alarm_controls.acknowledge(live.outbox, (kind, subject), operator)
            case controls.Shelve():
                return alarm_controls.shelve(live.outbox, control, operator)
            case controls.Unshelve(kind=kind, subject=subject):
                return alarm_controls.unshelve(live.outbox, (kind, subject), operator)
            case controls.AddNote():
                return shift_notes.add(live.decisions, control.text, operator, live.now_ms)
            case controls.RemoveNote():
                return shift_notes.remove(live.decisions, control.number)
            case controls.Overview():
                return f"Open tasks: {len(live.tasks.open):,}. Alarms: {len(live.outbox.alarms)}."
            case controls.Why():
                name = machine_controls.machine_named(live, control.vehicle).id
                why = calls.why_stopped(live)
                return f"{name} is not waiting." + (
                    f" There is work left, but {why}." if why else ""
                )
            case controls.HandOver():
                return self.succession.hand_over(control.to)
            case controls.EventsSince():
                raise InputError("This controller keeps no history of events.")
            case _:
                assert_never(control)

    def _on_the_ground(self, control: Control, message: str) -> Outcome:
        """How far a command has taken effect by now. Asking again under the same id tells anew."""
        live, decisions = self._live, self._live.decisions
        match control:
            case controls.Pause(vehicle=None):
                if not decisions.paused:
                    return Outcome(False, _UNDONE, "resumed")
                return _progress(message, "pausing", "paused", live.still_moving())
            case controls.Pause(vehicle=str(name)):
                vehicle = machine_controls.vehicle_named(live, name)
                if name not in decisions.paused_vehicles:
                    return Outcome(False, _UNDONE, "resumed")
                return _progress(message, "pausing", "paused", [name] * vehicle.may_be_moving)
            case controls.CloseLink():
                if (link := (control.start, control.end)) not in decisions.closed_links:
                    return Outcome(False, _UNDONE, None if link in live.closures else "open")
                return _progress(message, "closing", "closed", live.road.link_holders(link))
            case controls.CloseArea():
                area = decisions.areas.get(control.name)
                if not (area and set(control.links) <= set(area.links)):
                    return Outcome(False, _UNDONE, "open")
                return _progress(message, "closing", "closed", live.closures.holders(control.name))
            case controls.WindStop():
                cranes = [wind_stops.crane_named(live, name) for name in control.cranes]
                if not all(crane.has_wind_stop for crane in cranes):
                    return Outcome(False, _UNDONE, "working")
                busy = [crane.id for crane in cranes if not crane.stands_for_wind]
                return _progress(message, "stopping", "stopped", busy)
            case controls.Withdraw():
                machine = machine_controls.machine_named(live, control.machine)
                if not machine.withdrawn:
                    return Outcome(False, _UNDONE, "restored")
                busy = [machine.id] * self._is_busy(machine)
                return _progress(message, "withdrawing", "withdrawn", busy)
            case controls.HoldShip():
                if not ((ship := live.tasks.ships.ships.get(control.ship)) and ship.held):
                    return Outcome(False, _UNDONE, "released")
                return _progress(message, "holding", "held", calls.lifting_cranes(live, ship.name))
            case controls.HandOver():
                successor = self.succession.successor
                return _progress(
                    message, "handing_over", "handed_over", [successor] if successor else []
                )
            case controls.Why():
                chain = waits.chain(live, control.vehicle)
                why = f"{waits.sentence(chain)}." if chain else message
                return Outcome(True, why, waits=tuple(chain))
            case _:
                record = live.tasks.find(getattr(control, "task", None) or "")
                return Outcome(True, message, record.state if record else None)

    def _is_busy(self, machine: Vehicle | Crane) -> bool:
        if isinstance(machine, Crane):
            return bool(machine.command or machine.box)
        if machine.cargo.load or machine.cargo.is_changing:
            return True
        return any(visit.node not in self._live.terminal.resting_places for visit in machine.route)


def record_action(outbox: Outbox, operator: str, asked: str, message: str, *, ok: bool) -> None:
    outbox.tell(
        EventType.OPERATOR_COMMAND,
        f"{operator}: {asked}: {message}",
        operator=operator,
        subject=asked,
        reason=None if ok else message,
    )


def _as_words(value: object) -> str:
    if isinstance(value, tuple):
        words = (">".join(each) if isinstance(each, tuple) else each for each in value)
        return printable(" ".join(words))
    return printable(str(value), controls.LONGEST_TEXT)


def _progress(message: str, meanwhile: str, final: str, pending: list[str]) -> Outcome:
    if pending:
        message = f"{message} Waiting for: {listed(pending)}."
    return Outcome(True, message, meanwhile if pending else final, tuple(pending))
