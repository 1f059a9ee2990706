"""A terminal file may give a yard crane no time in the stack, so that there is none to measure."""

from controller.core.cranes import stack_work
from controller.core.saved import CraneBox
from tests.virtual_site import Site
from twin.layouts.assembly import assemble
from twin.layouts.description import FORMAT, Description
from twin.messages.commands import StackStep


def test_a_step_in_the_stack_that_should_take_no_time_has_no_leeway():
    shape = {"quay_cranes": 1, "blocks": 1, "bays": 2, "slots": 2}
    file = {"format": FORMAT, "name": "quick", "perpendicular": shape, "yard": {"stack_s": 0}}
    site = Site(1, terminal=assemble(Description.model_validate(file)).terminal)
    site.run_for(5)
    crane = site.live.cranes["YC1"]
    box = CraneBox("T", None, crane.position_m, is_outbound=False)
    stack_work.start(crane, stack_work.StackWork(StackStep.STACK, box), site.now_ms)
    assert crane.leeway_ms == 0
