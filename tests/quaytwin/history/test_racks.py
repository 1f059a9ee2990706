"""At a rack, a crane's lift and a vehicle's stay have times of their own."""

from adapters.runs.run_files import write_run
from quaytwin.calibration.sources import of_run
from quaytwin.history.runs import read_period
from tests.rack_terminals import mixed_work, rack_terminal
from tests.virtual_site import Site
from twin.learning.estimates import Figure
from twin.time import to_ms


def test_a_run_gives_the_crane_its_own_times_and_the_vehicle_its_own(tmp_path):
    site = Site(2, terminal=rack_terminal())
    site.submit(mixed_work(10))
    write_run(tmp_path / "run.json", run := site.finish())
    period = read_period(tmp_path / "run.json", site.terminal)
    assert of_run(run, period).all_of("YC1")[Figure.HANDOVER].value == 30
    for move in run.tasks:
        at_rack = move.onto_rack or move.off_rack
        assert period.is_loaded(move.agv, to_ms(move.drop_start_s) - 30_000)
        in_hand = period.move_in_hand(move.agv, to_ms(at_rack.end_s) - 1)
        assert not (
            period.is_loaded(move.agv, to_ms(at_rack.end_s) - 1) and in_hand.task == move.id
        )
