"""Each vehicle's energy account. Only the charge that it reports counts, never a planned one."""

from functools import cache
from itertools import pairwise

from controller.core.machines import Vehicle
from controller.core.state import LiveTerminal
from controller.planning.replan.snapshot import Battery
from twin.commands import SetCharging
from twin.events import AlarmKind
from twin.reports import VehicleReport
from twin.terminal import Terminal

FLOOR = 0.08
"""The share of a battery that no plan counts on. Below it there is an alarm."""
LEAST_MARGIN = 1.5
"""On every estimate, for detours and for a vehicle that uses more than it has so far."""
ENOUGH_TO_JUDGE = 0.03
FULL = 0.98


def hear(live: LiveTerminal, vehicle: Vehicle, report: VehicleReport) -> None:
    """Learn how the vehicle's real consumption compares with the terminal's figures."""
    energy, charge = live.terminal.energy, report.charge
    if energy is None or charge is None:
        return
    expected = vehicle.driven_kwh / energy.battery_kwh
    if charge > vehicle.charge_before or report.charging:
        vehicle.charge_before, vehicle.driven_kwh = charge, 0.0
    elif expected > ENOUGH_TO_JUDGE:
        vehicle.consumption_ratio = max(1.0, (vehicle.charge_before - charge) / expected)
    message = f"The battery of {vehicle.id} is nearly flat" if charge < FLOOR else None
    live.outbox.set_alarm(AlarmKind.BATTERY_LOW, vehicle.id, message)


def note_drive(live: LiveTerminal, vehicle: Vehicle, steps: int) -> None:
    if energy := live.terminal.energy:
        metres = _length_m(live.terminal, vehicle, steps + 1)
        vehicle.driven_kwh += energy.driving_kwh(metres, loaded=vehicle.load is not None)


def plug_in_or_out(live: LiveTerminal, vehicle: Vehicle) -> None:
    """A vehicle charges for as long as its route ends where it stands, on a charger."""
    if live.terminal.energy is None or vehicle.report is None:
        return
    is_staying = len(vehicle.route) == 1 and vehicle.route[0].node in live.terminal.chargers
    wanted = is_staying and not vehicle.report.driving
    if wanted != vehicle.told_to_charge:
        vehicle.told_to_charge = wanted
        live.outbox.send(SetCharging(vehicle.id, wanted))


def battery(live: LiveTerminal, vehicle: Vehicle) -> Battery | None:
    energy, charge = live.terminal.energy, vehicle.report.charge if vehicle.report else None
    if energy is None or charge is None:
        return None
    margin = max(LEAST_MARGIN, 1.15 * vehicle.consumption_ratio)
    promised_m = _length_m(live.terminal, vehicle, len(vehicle.route))
    across_m = _longest_drive_m(live.terminal)
    # The longest job: to the furthest crane, across with a box, and on to the furthest charger.
    laden_kwh = energy.driving_kwh(promised_m + across_m, loaded=True)
    needed_kwh = laden_kwh + energy.driving_kwh(2 * across_m, loaded=False)
    return Battery(
        charge, reserve=min(FLOOR + margin * needed_kwh / energy.battery_kwh, FULL - 0.05)
    )


def _length_m(terminal: Terminal, vehicle: Vehicle, visits: int) -> float:
    links = terminal.roads.links
    return sum(links[a.node, b.node].length_m for a, b in pairwise(vehicle.route[:visits]))


@cache
def _longest_drive_m(terminal: Terminal) -> float:
    roads = terminal.roads
    starts = [station.node for station in terminal.quay_cranes.values()]
    # The first and last cranes stand at the ends of the quay.
    longest_ms = max(max(roads.shortest_ms(start).values()) for start in (starts[0], starts[-1]))
    return longest_ms / 1000 * max(link.speed_m_s for link in roads.links.values())
