"""Which faults can strike a real machine, and the referee's findings on the bus."""

import json
from pathlib import Path

import pytest

from simulators import faults
from simulators.messages import findings_topic
from tests.simulators.bench import Bench

STATE = "uagv/v2/quaytwin/AGV1/state"


@pytest.mark.parametrize(
    ("fault", "options", "said"),
    [
        (
            'kind = "stall"\nmachine = "AGV1"',
            "--except AGV1 --relay 0",
            "only silence and bad_radio",
        ),
        ('kind = "silence"\nmachine = "QC1"', "--except QC1", "give --relay"),
        ('kind = "crane_outage"', "--only agvs", "no crane is simulated"),
        ('kind = "stall"', "--relay 0", "--relay is for real machines"),
    ],
)
def test_sim_refuses_a_fault_that_cannot_strike(cli, fault, options, said):
    Path("f.toml").write_text(f'format = "quaytwin.faults/1"\n[[faults]]\n{fault}')
    words = "sim --broker mqtt://127.0.0.1:1 --agvs 2 --faults f.toml"
    status, _, err = cli(*words.split(), *options.split())
    assert (status, said in err) == (2, True), err


def test_a_preset_suits_any_choice_of_machines():
    assert Bench(simulated=["QC1"], faults=faults.HEAVY).equipment.faults_injected == 0


def test_a_silence_at_a_node_strikes_a_real_vehicle_when_it_reports_that_node():
    bench, passed = Bench(split=["AGV1"], relayed=True), []
    bench.equipment.inject(faults.Silence(machine="AGV1", at_node="4", duration_s=20), 0)
    bench.order("6 5 4")
    for second in range(40):
        bench.equipment.relayed["AGV1"].carry(STATE, lambda second=second: passed.append(second))
        bench.wait(1)
    assert passed == [*range(8), *range(28, 40)]


def test_a_finding_about_a_real_vehicle_is_published_as_it_happens():
    bench = Bench({"AGV1": "6", "AGV2": "4"}, split=["AGV1"])
    bench.order("6 5 4")
    bench.wait(15)
    findings = [json.loads(m.payload) for _, m in bench.heard if m.topic == findings_topic("paper")]
    said = [(finding["number"], finding["rule"], finding["time_s"]) for finding in findings]
    assert said == 2 * [(1, "shared_node", 4)]  # by the referee of each side
