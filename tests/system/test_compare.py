import os
import signal
import subprocess
import sys

from tests.needs import REPOSITORY

TELLING_ALL_PROGRESS = """
from quaytwin.cli import main, output
output.PLAIN_PROGRESS_S = 0
main()
"""


def test_ctrl_c_ends_the_workers_and_keeps_what_is_done(tmp_path):
    line = "compare --sizes 300x20 --solvers greedy,aga --seeds 1 --cores 2 --budget 3600 --out"
    with subprocess.Popen(
        [sys.executable, "-c", TELLING_ALL_PROGRESS, *line.split(), tmp_path],
        cwd=REPOSITORY,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            # Not the line in the file, which is there before the disk has confirmed it.
            assert "Comparing: 1 of 2\n" in process.stderr
            os.killpg(process.pid, signal.SIGINT)
            error = process.stderr.read()  # the pipe closes when the workers are gone too
            assert process.wait() == 130
        finally:
            process.kill()
    assert "1 of 2 runs saved" in error and "Traceback" not in error and "Warning" not in error
    assert (tmp_path / "results.jsonl").read_text().count("\n") == 2
