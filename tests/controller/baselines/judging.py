"""Solving, and judging with the checker that shares no code with the product."""

import importlib.util
import json
import sys
from functools import cache

from adapters.runs.building import run_from_routes
from controller.baselines.chromosome import Encoding
from controller.baselines.decoder import Decoder
from tests import needs
from twin.site.paper import paper_terminal
from twin.work.tasks import Task

PAPER = paper_terminal()


def task(id, quay_crane, block, bay, **more):
    return Task(task=id, quay_crane=quay_crane, block=block, bay=bay, **more)


def decoded(tasks, vehicles, routing, order=None, terminal=PAPER):
    encoding = Encoding(terminal, terminal.fleet(vehicles), tasks)
    chromosome = encoding.chromosome(order or range(1, len(tasks) + 1), encoding.in_turn)
    return Decoder(encoding, routing).decode(chromosome)


@cache
def checker():
    spec = importlib.util.spec_from_file_location("checker", needs.shared("tools/check_plan.py"))
    sys.modules["checker"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def faults(plan, tasks):
    """Of a run, or of routes on the paper terminal."""
    run = run_from_routes(PAPER, plan) if isinstance(plan, dict) else plan
    theirs = {
        t.task: checker().Task(t.quay_crane, t.block, (t.bay - 1) * 6 // 20, t.release_s)
        for t in tasks
    }
    return checker().faults(json.loads(run.model_dump_json()), theirs, len(run.routes))
