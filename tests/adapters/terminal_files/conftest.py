import pytest

from tests.needs import REPOSITORY

EXAMPLES = REPOSITORY / "examples"


@pytest.fixture
def edited(tmp_path):
    """Writes an example again, with each odd argument replaced by the next."""

    def write(example, *changes):
        text = (EXAMPLES / example).read_text()
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / example).write_text(text)
        return tmp_path / example

    return write
