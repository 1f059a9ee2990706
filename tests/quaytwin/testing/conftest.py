from pathlib import Path
from textwrap import dedent

import pytest


@pytest.fixture
def scenario(cli):
    """Writes a scenario in the empty folder that commands run in, and gives its file's name."""

    def write(body="", name="case", head="agvs = 2\ntasks = 3"):
        Path(f"{name}.toml").write_text(f'format = "quaytwin.test/1"\n{head}\n{dedent(body)}')
        return f"{name}.toml"

    return write
