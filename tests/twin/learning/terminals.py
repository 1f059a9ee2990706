"""A small terminal, and the same with machines that work at another pace."""

from functools import cache

import tomlkit

from twin.layouts.assembly import assemble
from twin.layouts.description import Description

FILE = """\
# Two cranes at one berth.
format = "quaytwin.terminal/1"
name = "small"

[u_shape]
quay_cranes = 2
blocks = 4
slots = 10

[vehicles]
speed_m_s = 6  # from the data sheet
acceleration_m_s2 = 0.6

[quay]
handover_s = 30
cycle_s = 105

[yard]
stack_s = 70
"""


@cache
def small(quay=1.0, yard=1.0, speed=1.0, acceleration=1.0, slow_crane=1.0):
    """Cranes' times and vehicles' rates, over those of FILE. The slow crane is QC2."""
    file = tomlkit.parse(FILE).unwrap()
    file["quay"] = {
        "handover_s": 30 * quay,
        "cycle_s": 105 * quay,
        "alternating_cycle_s": 80 * quay,
    }
    file["yard"] = {"handover_s": 30 * yard, "stack_s": 70 * yard, "gantry_m_s": 2 / yard}
    file["vehicles"] = {"speed_m_s": 6 * speed, "acceleration_m_s2": 0.6 * acceleration}
    if slow_crane != 1:
        file["cranes"] = {"QC2": {"cycle_s": 105 * quay * slow_crane}}
    return assemble(Description.model_validate(file)).terminal
