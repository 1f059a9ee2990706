"""How long a big ship's work list takes to read, in each format."""

import csv
import json
import time

from adapters.worklists.choices import Choices
from adapters.worklists.task_files import format_tasks, parse_work_list
from benchmarks.tools.ships import baplie, coprar, stow, workbook
from quaytwin import load_terminal


def run(quick: bool) -> str:
    count, terminal = 1_000 if quick else 10_000, load_terminal("port")
    boxes, port = stow(count, ports=["NLRTM"]), Choices(port="NLRTM")
    tasks = parse_work_list(baplie(boxes).encode(), terminal, "BAPLIE", port).tasks
    table = format_tasks(tasks)
    files = {
        "BAPLIE": (baplie(boxes).encode(), port),
        "COPRAR": (coprar(boxes).encode(), port),
        "CSV": (table.encode(), Choices()),
        "JSON": (json.dumps([task.model_dump() for task in tasks]).encode(), Choices()),
        "xlsx": (workbook(list(csv.reader(table.splitlines()))), Choices()),
    }
    lines = [f"## Reading {count:,} boxes", "", "| Format | Size | CPU time |", "|---|---:|---:|"]
    for name, (data, choices) in files.items():
        started_s = time.process_time()
        read = parse_work_list(data, terminal, name, choices).tasks
        spent_s = time.process_time() - started_s
        assert len(read) == count and read == tasks, f"{name} gave other tasks"
        lines.append(f"| {name} | {len(data) / 1e6:.1f} MB | {spent_s:.2f} s |")
    return "\n".join(lines)
