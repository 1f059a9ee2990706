from tests.controller.planning.makers import u_shape
from tests.virtual_site import Site, task


def test_planner_core_and_simulator_all_go_by_a_cranes_own_figures():
    slow = {"handover_s": 100, "stack_s": 150, "gantry_m_s": 0.5}
    cranes = {"YC1": slow, "QC1": {"handover_s": 90, "cycle_s": 200}}
    site = Site(2, terminal=u_shape(cranes=cranes))
    site.submit([task(str(n), bay=bay) for n, bay in enumerate([1, 40, 1, 40, 1, 1])])
    late_ms = []

    def note_lateness():
        planned = (h for rail in site.terminal.rails for h, _ in site.live.bookings.on(rail))
        late_ms.extend(handover.start_ms - handover.not_before_ms for handover in planned)
        return not site.live.tasks.open

    site.run_for(1)
    site.run_until(note_lateness)
    moves = site.finish().tasks
    drops = {(move.yard_crane, round(move.drop_end_s - move.drop_start_s)) for move in moves}
    assert drops == {("YC1", 100), ("YC2", 30)}
    assert {round(move.pickup_end_s - move.pickup_start_s) for move in moves} == {90}
    assert max(late_ms) < 10_000
    assert site.told("alarm_raised") == []
