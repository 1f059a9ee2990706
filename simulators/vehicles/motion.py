"""Motion along one link under steady acceleration, in closed form."""

from math import ceil, sqrt
from typing import NamedTuple

ROUNDING_M = 0.001


class Phase(NamedTuple):
    takes_s: float
    from_m_s: float
    acceleration_m_s2: float


class Aim(NamedTuple):
    """What a vehicle tries to do on the rest of its link."""

    end_m: float
    """The end that it is heading for, measured from the link's start."""
    cruise_m_s: float
    """Zero: stop as soon as it can."""
    exit_m_s: float
    """The most at which it may reach that end."""
    acceleration_m_s2: float
    braking_m_s2: float


class Motion(NamedTuple):
    """Places are measured from the link's start. It is at `to_m` ever after."""

    start_ms: int
    end_ms: int
    from_m: float
    to_m: float
    end_m_s: float = 0.0
    top_m_s: float = 0.0
    phases: tuple[Phase, ...] = ()

    def at(self, at_ms: int) -> tuple[float, float]:
        """Its place and its speed."""
        if at_ms < self.end_ms:
            left_s, gone_m = (at_ms - self.start_ms) / 1000, 0.0
            for takes_s, from_m_s, acceleration in self.phases:
                for_s = min(left_s, takes_s)
                gone_m += (from_m_s + acceleration * for_s / 2) * for_s
                if left_s <= takes_s:
                    along_m = self.from_m + (gone_m if self.to_m > self.from_m else -gone_m)
                    return along_m, max(from_m_s + acceleration * for_s, 0.0)
                left_s -= takes_s
        return self.to_m, self.end_m_s


def at_rest(along_m: float = 0.0) -> Motion:
    return Motion(0, 0, along_m, along_m)


def quickest(now_ms: int, from_m: float, speed_m_s: float, aim: Aim) -> Motion:
    """It brakes harder than the aim says only if nothing less would keep the exit speed."""
    to_m, cruise, exit, gain, braking = aim
    room_m, speed2 = abs(to_m - from_m), speed_m_s**2
    if room_m == 0:
        return Motion(now_ms, now_ms, from_m, to_m, min(speed_m_s, exit))
    braking = max(braking, (speed2 - exit**2) / (2 * room_m))
    if speed_m_s <= cruise:
        exit = min(exit, cruise, sqrt(speed2 + 2 * gain * room_m))
        peak2 = (2 * gain * braking * room_m + braking * speed2 + gain * exit**2) / (gain + braking)
        cruise = min(cruise, max(sqrt(peak2), speed_m_s, exit))
    else:
        gain = -braking
        to_spare_m = room_m - (speed2 - cruise**2) / (2 * braking)
        if to_spare_m < -ROUNDING_M:
            cruise = sqrt(max(speed2 - 2 * braking * room_m, 0.0))
        elif cruise == 0 and to_spare_m > ROUNDING_M:
            to_m += to_spare_m if to_m < from_m else -to_spare_m
        exit = min(exit, cruise)
    steady_m = room_m - (cruise**2 - speed2) / (2 * gain) - (cruise**2 - exit**2) / (2 * braking)
    phases = (
        Phase((cruise - speed_m_s) / gain, speed_m_s, gain),
        Phase(max(steady_m, 0.0) / cruise if cruise else 0.0, cruise, 0.0),
        Phase((cruise - exit) / braking, cruise, -braking),
    )
    takes_ms = ceil(1000 * (phases[0].takes_s + phases[1].takes_s + phases[2].takes_s) - 1e-6)
    return Motion(now_ms, now_ms + takes_ms, from_m, to_m, exit, max(speed_m_s, cruise), phases)
