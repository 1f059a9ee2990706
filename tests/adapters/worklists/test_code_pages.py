import pytest

from adapters.worklists.choices import Choices
from adapters.worklists.task_files import parse_work_list
from quaytwin import load_terminal
from twin.errors import InputError

PAPER = load_terminal("paper")


def first_id(id, saved_in, encoding=None):
    data = f"task,quay_crane,block,bay\n{id},QC1,B1,1\n".encode(saved_in)
    return parse_work_list(data, PAPER, "list", Choices(encoding=encoding)).tasks[0].task


@pytest.mark.parametrize(
    ("id", "code_page"),
    [("Müller€", "cp1252"), ("Груз", "windows-1251"), ("箱一", "gbk"), ("表ソ", "shift_jis")],
)
def test_a_code_page_is_read_once_it_is_named(id, code_page):
    with pytest.raises(InputError, match=r"line 2: task .* is not UTF-8.*--encoding"):
        first_id(id, code_page)
    assert first_id(id, code_page, code_page) == id


def test_the_refusal_shows_what_each_code_page_would_give():
    with pytest.raises(InputError, match=r"cp1252 for 'Ãðóç'.*cp1251 for 'Груз'"):
        first_id("Груз", "cp1251")


@pytest.mark.parametrize("saved_in", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_in_unicode_is_not_misread_under_the_option(saved_in):
    assert first_id("Müller", saved_in, "cp1252") == "Müller"


@pytest.mark.parametrize("name", ["klingon", "base64", "unicode_escape", ""])
def test_what_is_no_code_page_is_refused(name):
    with pytest.raises(InputError, match="is no code page"):
        first_id("1", "ascii", name)
