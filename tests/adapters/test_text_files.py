from json import JSONDecodeError

import pytest

from adapters.text_files import plainer

TRAILING = '{"tasks": [\n  1,\n\n]}'


@pytest.mark.parametrize(
    ("message", "blamed"),
    [("Expecting value", "]"), ("Illegal trailing comma before end of array", ",")],
    ids=["Python 3.11", "Python 3.13"],
)
def test_a_trailing_comma_is_named_with_its_own_line_by_any_python(message, blamed):
    flaw = plainer(JSONDecodeError(message, TRAILING, TRAILING.index(blamed)))
    assert (flaw.msg, flaw.lineno, flaw.colno) == ("a comma before ']'", 2, 4)


@pytest.mark.parametrize(("text", "at"), [("[1, x]", 4), ("[1 2,]", 3), ("", 0)])
def test_any_other_flaw_in_json_is_left_as_it_is(text, at):
    error = JSONDecodeError("Expecting value", text, at)
    assert plainer(error) is error
