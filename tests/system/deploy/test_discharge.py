import re

import httpx
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.ports import free_port
from tests.processes import healthz, until
from tests.system.deploy.site import DEPLOY

TASKS = "task,quay_crane,block,bay\n1,QC1,B1,11\n2,QC3,B4,2\n3,QC2,B2,20\n4,QC4,B3,5\n"


def test_a_ship_is_discharged_over_tls_with_a_login_for_each_part(pilot, site, monkeypatch):
    def start(login, how, *arguments):
        pilot.use(login, monkeypatch)
        return how(*arguments)

    site.url, http = pilot.url, free_port()
    (site.folder / "tasks.csv").write_text(TASKS)
    controller = start("controller", site.controller, "--http", f"127.0.0.1:{http}")
    simulators = start("simulator", site.simulators)
    watch = start("screen", site.client, "watch")
    until(lambda: healthz(http) == 200 or controller.poll(), "the controller")
    until(lambda: "in command" in watch.out + watch.err, "the watcher")

    intruder = start("screen", site.client, "ctl", "pause", "--operator", "shift", "--timeout", 2)
    operator = start("shift", site.client, "ctl", "events", "--operator", "shift", "--timeout", 60)
    submit = start("tos", site.client, "submit", site.folder / "tasks.csv", "--wait")
    assert submit.ends_with(0).out.startswith("4 tasks done")
    operator.ends_with(0)
    intruder.ends_with(1)
    until(lambda: watch.out.count(" completed ") == 4, "the watcher to see it")

    metrics = httpx.get(f"http://127.0.0.1:{http}/metrics", trust_env=False, timeout=60).text
    assert "quaytwin_paused 0.0" in metrics
    assert_alerts_use_only(metrics)
    assert re.search(r"Violations +0", simulators.stop().out)
    controller.stop()


def assert_alerts_use_only(metrics):
    """Every name, label and value that a rule selects by is one that was really served."""
    served = [s for family in text_string_to_metric_families(metrics) for s in family.samples]
    (group,) = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
    expressions = " ".join(rule["expr"] for rule in group["rules"])
    selectors = re.findall(r"(quaytwin_\w+)(?:\{(.*?)\})?", expressions)
    assert len(selectors) >= len(group["rules"]) - 1
    for name, matchers in selectors:
        series = [sample.labels for sample in served if sample.name == name]
        # Only a shadow serves that one. From a controller, it would silence NotInCommand.
        assert bool(series) is (name != "quaytwin_shadow"), name
        for label, values in re.findall(r'(\w+)[=!~]+"(.*?)"', matchers):
            assert set(values.split("|")) <= {labels[label] for labels in series}, name
