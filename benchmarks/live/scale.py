"""How cost grows with the fleet: `mega` over the real broker, in real time.

Traffic takes minutes to fill the roads, so those minutes are worked in virtual time. The real
controller then takes over from the journal, as after a restart, while the same machines drive on.

    python -m benchmarks.live.scale [VEHICLES [SECONDS]]
"""

import statistics
import sys
from collections.abc import Mapping

from benchmarks.live.latency import Measurement, Scene, measure
from benchmarks.tools.meters import OtherPrograms
from quaytwin.comparison.tables import markdown_table

SECONDS = {30: 15.0, 100: 15.0, 200: 15.0, 300: 125.0}
"""Only a few releases a second wait for a report, so the largest fleet gets most of the time."""
QUICK_SECONDS = {300: 10.0}
TASKS_PER_VEHICLE = 5
REHEARSAL_S = 400.0
SETTLING_S = 8.0
FEWEST_FOR_P99 = 300
AIM_MS, AIM_MB = 50.0, 2048.0
_PROCESSES = ("controller", "broker", "simulators")
_DELAYS = (
    "Vehicles", "Seconds", "Releases", "Median ms", "99% ms", "Longest ms",
    "Replans", "Releases during one", "Their longest ms",
)  # fmt: skip


def run(quick: bool) -> str:
    return report(QUICK_SECONDS) if quick else f"{report(SECONDS)}\n{never_at_rest()}"


def never_at_rest() -> str:
    """By default replans are so rare that hardly a release falls during one."""
    vehicles = max(SECONDS)
    result = measure(SECONDS[vehicles], scene=_scene(vehicles)._replace(always_planning=True))
    table = markdown_table(_DELAYS, [_delays(vehicles, SECONDS[vehicles], result)], words=0)
    return f"The same, with each replan followed at once by the next.\n\n{table}\n"


def report(seconds: Mapping[int, float]) -> str:
    others = OtherPrograms()
    results = {size: measure(span_s, scene=_scene(size)) for size, span_s in seconds.items()}
    rows = (_delays(size, seconds[size], result) for size, result in results.items())
    delays = markdown_table(_DELAYS, rows, words=0)
    costs = markdown_table(
        ("Vehicles", "Controller", "Broker", "Simulators", "Controller per 100 vehicles",
         "Longest turn ms", "Controller MB", "Total MB"),
        (_costs(size, result) for size, result in results.items()),
        words=0,
    )  # fmt: skip
    largest = results[max(results)]
    p99_ms = _p99_ms(largest)
    is_quick = "too few releases to tell" if p99_ms is None else _verdict(p99_ms < AIM_MS)
    return f"""## mega in real time

The embedded broker, the journal on disk, default settings and {TASKS_PER_VEHICLE} tasks a \
vehicle, after {REHEARSAL_S:g} s of traffic in virtual time. {others}

From a report to the release that it allows. The 99% needs {FEWEST_FOR_P99} releases.

{delays}

CPU as a share of one core, the most CPU in one turn of the event loop, and peak memory. \
The total counts the simulators' process in full, \
though that also held the controller of the virtual minutes.

{costs}

- With {max(results)} vehicles, 99% within {AIM_MS:g} ms: {is_quick}.
- All within {AIM_MB:,g} MB: {_verdict(_total_mb(largest) < AIM_MB)}.
"""


def _scene(vehicles: int) -> Scene:
    tasks = TASKS_PER_VEHICLE * vehicles
    return Scene("mega", vehicles, tasks, 1.0, REHEARSAL_S, SETTLING_S, always_planning=False)


def _delays(vehicles: int, seconds: float, result: Measurement) -> list[str]:
    if not result.latencies_ms:
        raise AssertionError(f"none of {vehicles} vehicles was released in {seconds:g} s")
    all_ms, beside_ms = result.latencies_ms, result.beside_replans_ms
    return [
        *(f"{n:,.0f}" for n in (vehicles, seconds, len(all_ms))),
        *map(_ms, (statistics.median(all_ms), _p99_ms(result), max(all_ms))),
        *(f"{len(some):,}" for some in (result.replans_s, beside_ms)),
        _ms(max(beside_ms, default=None)),
    ]


def _costs(vehicles: int, result: Measurement) -> list[str]:
    controller = result.usage["controller"]
    shares = [*(result.usage[name].cores for name in _PROCESSES), controller.cores * 100 / vehicles]
    sizes_mb = controller.peak_mb, _total_mb(result)
    cpu = [*(f"{share:.1%}" for share in shares), _ms(result.longest_turn_ms)]
    return [str(vehicles), *cpu, *(f"{mb:,.0f}" for mb in sizes_mb)]


def _p99_ms(result: Measurement) -> float | None:
    return result.percentile_ms(99) if len(result.latencies_ms) >= FEWEST_FOR_P99 else None


def _total_mb(result: Measurement) -> float:
    return sum(usage.peak_mb for usage in result.usage.values())


def _ms(value: float | None) -> str:
    return "" if value is None else f"{value:.1f}"


def _verdict(is_met: bool) -> str:
    return "met" if is_met else "missed"


if __name__ == "__main__":
    size, *span_s = map(int, sys.argv[1:] or ["0"])
    print(report({size: span_s[0] if span_s else max(SECONDS.values())} if size else SECONDS))
