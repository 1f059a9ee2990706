"""Faults of cranes."""

from typing import Literal

from simulators.faults.base import Fault, Lasting, Metres, Name


class FailedHandover(Fault):
    """The next lift takes its time, and leaves the box where it was."""

    strikes = "crane"
    kind: Literal["failed_handover"] = "failed_handover"


class LongHandover(Lasting):
    """The next lift takes `duration_s` longer."""

    strikes = "crane"
    kind: Literal["long_handover"] = "long_handover"


class WrongBox(Fault):
    """At the next lift the crane reports `box`. Unless `misread`, a pickup really loads it."""

    strikes = "crane"
    kind: Literal["wrong_box"] = "wrong_box"
    box: Name = "UNKNOWN"
    misread: bool = True


class CraneOutage(Lasting):
    """Reports a fault and takes no command. It suspends what it is doing, or else finishes it."""

    strikes = "crane"
    kind: Literal["crane_outage"] = "crane_outage"
    suspends: bool = True


class CraneReboot(Lasting):
    """Stops and falls silent. It gives up its command, and a box stays where it was."""

    strikes = "crane"
    kind: Literal["crane_reboot"] = "crane_reboot"
    forgets_command: bool = True
    """It then names command 0, against the protocol. Otherwise it reports its command as failed."""


class WrongCranePosition(Lasting):
    """Goes where it is told, and reports a place that is `offset_m` further along the rail."""

    strikes = "crane"
    kind: Literal["wrong_crane_position"] = "wrong_crane_position"
    offset_m: Metres = 10.0
