import pickle

from twin.layouts.assembly import assemble
from twin.layouts.description import FORMAT, Description, UShape


def test_a_terminal_is_pickled_without_what_the_planners_thread_adds_to_it():
    shape = UShape(quay_cranes=1, blocks=2, slots=2)
    terminal = assemble(Description(format=FORMAT, name="small", u_shape=shape)).terminal
    before = pickle.dumps(terminal)
    assert terminal.ground and terminal.drivings and terminal.roads.shortest_ms(terminal.slots[1])
    assert pickle.dumps(terminal) == before
    assert pickle.loads(before).ground == terminal.ground
