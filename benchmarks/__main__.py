"""Run benchmarks one after the other, and print their Markdown."""

import argparse
import ast
import os
import platform
import re
import subprocess
import sys
import time
from pathlib import Path

FOLDER = Path(__file__).parent


def available() -> dict[str, str]:
    """By name, the modules that define `run(quick)`, found without importing them."""
    paths = (
        path.relative_to(FOLDER.parent) for path in FOLDER.rglob("*.py") if _is_benchmark(path)
    )
    modules = (".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in paths)
    return dict(sorted((module.rpartition(".")[2], module) for module in modules))


def _is_benchmark(path: Path) -> bool:
    functions = (n for n in ast.parse(path.read_bytes()).body if isinstance(n, ast.FunctionDef))
    return any(f.name == "run" and "quick" in ast.unparse(f.args) for f in functions)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    model = models[0] if models else platform.machine()
    return f"{os.cpu_count()} cores, {model}, Python {platform.python_version()}"


def main() -> int:
    known = available()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, as in CI")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of: {', '.join(known)}")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in known]:
        parser.error(f"no benchmark '{unknown[0]}' (known: {', '.join(known)})")

    print(f"# Benchmarks{' (quick)' if arguments.quick else ''}\n\n{hardware()}\n", flush=True)
    failed = []
    for name in arguments.names or known:
        started_s = time.monotonic()
        # A process each, so that none inherits another's memory, caches or threads.
        code = f"from {known[name]} import run; print(run({arguments.quick}).strip() + '\\n')"
        if subprocess.run([sys.executable, "-c", code], cwd=FOLDER.parent).returncode:
            failed.append(name)
        print(f"{name}: {time.monotonic() - started_s:.0f} s", file=sys.stderr)
    if failed:
        print(f"Failed: {', '.join(failed)}", file=sys.stderr)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
