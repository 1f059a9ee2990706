"""From text to a LIF 1.0. Other formats of layouts are refused by their names."""

import json
import re
from collections import Counter

from pydantic import ValidationError

from adapters.terminal_files.lif_models import Lif
from adapters.terminal_files.wording import complaints, shown
from adapters.text_files import plainer
from twin.errors import InputError

_COMPLAINTS_SHOWN = 20
_OR_BY_HAND = "or list its nodes and links under [roads] in a terminal file"
_OPENTCS = re.compile(r"<model\b.*?<(point|visualLayout)\b", re.DOTALL)
_LIF_2_KEYS = re.compile(r'"(origins|vehicleTypeIds|mobileRobotType\w*)"\s*:')


def refuse_xml(text: str, name: str) -> None:
    if not text.lstrip().startswith("<"):
        return
    kind = "an openTCS plant model" if _OPENTCS.search(text[:20_000]) else "XML"
    raise InputError(
        f"{name} is {kind}, which this version does not read. "
        f"Ask the vehicles' maker for the layout as VDMA LIF 1.0, {_OR_BY_HAND} (in metres)."
    )


def parse_lif(text: str, name: str) -> Lif:
    refuse_xml(text, name)
    document = _json(text, name)
    # Read as 1.0, the draft's restrictions on edges would be lost.
    if _LIF_2_KEYS.search(text):
        raise InputError(
            f"{name} is in the draft format LIF 2, which this version does not read. "
            f"Export the layout as LIF 1.0, {_OR_BY_HAND}."
        )
    try:
        return Lif.model_validate(document)
    except ValidationError as error:
        found = list(complaints(error, Lif))[:_COMPLAINTS_SHOWN]
        lines = [f"{name} is no LIF that can be used: {problem.message}." for problem in found]
        raise InputError("\n".join(lines)) from None


def _json(text: str, name: str) -> object:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        flaw = plainer(error)
        there = shown(text[flaw.pos : flaw.pos + 30].partition("\n")[0])
        raise InputError(
            f"{name}, line {flaw.lineno}: broken JSON ({flaw.msg}) at {there}."
        ) from None
    except InputError as error:
        raise InputError(f"{name}: {error}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name} is nested too deeply, or has a number without end.") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    content = dict(pairs)
    if len(content) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"an object has the key {shown(key)} twice")
    return content
