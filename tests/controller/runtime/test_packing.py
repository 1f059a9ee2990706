import pickle

from controller.planning.replan import Replanner
from controller.runtime.packing import Packing
from tests.virtual_site import Site


def test_each_process_gets_what_the_other_had_and_most_of_a_snapshot_stays_behind(monkeypatch):
    site, propose = Site(6), Replanner.propose
    ours, theirs = Packing(), Packing()
    sent_bytes, whole_bytes = [], []

    def propose_elsewhere(replanner, snapshot):
        request = pickle.dumps(ours.pack_snapshot(snapshot))
        sent_bytes.append(len(request))
        whole_bytes.append(len(pickle.dumps(snapshot)))
        copy = theirs.unpack_snapshot(pickle.loads(request))
        assert copy == snapshot
        made = propose(replanner, copy)
        got = ours.unpack_proposal(pickle.loads(pickle.dumps(theirs.pack_proposal(made))), snapshot)
        assert got.changed == made.changed
        assert got.passing_order.turns.tolist() == made.passing_order.turns.tolist()
        return got

    monkeypatch.setattr(Replanner, "propose", propose_elsewhere)
    site.run_for(1)
    site.discharge(40)
    site.run_until(lambda: site.equipment.moves_finished == 12)
    assert site.equipment.referee.violations == [] and site.alarms() == set()
    assert sum(sent_bytes) < sum(whole_bytes) / 2
