"""What an independent reader makes of the EDIFACT that we write."""

import warnings
from collections import namedtuple

from pydifact.segmentcollection import Interchange

Reported = namedtuple("Reported", "container direction time cell iso_type weight_kg")
_CODECS = {b"UNOA": "ascii", b"UNOC": "latin-1", b"UNOW": "utf-8"}


def read_messages(content):
    """As the interchange's own header says that it is encoded."""
    codec = _CODECS[content.partition(b"UNB+")[2][:4]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it has no directory D.00B to validate against
        return list(Interchange.from_str(content.decode(codec)).get_messages())


def reported_boxes(path):
    boxes = []
    for message in read_messages(path.read_bytes()):
        direction = {"119": "discharge", "122": "load"}[message.get_segment("BGM")[0]]
        first = len(boxes)
        for segment in message.segments:
            match segment.tag, segment.elements:
                case "EQD", ["CN", number, iso_type, *_]:
                    code = iso_type[0] if iso_type else None
                    boxes.append(Reported(number, direction, None, None, code, None))
                case "DTM", [["403" | "404" as code, time, "203"]]:
                    assert (code == "404") == (direction == "load")
                    boxes[-1] = boxes[-1]._replace(time=time)
                case "LOC", ["147", [cell, *_]]:
                    boxes[-1] = boxes[-1]._replace(cell=cell)
                case "MEA", [*_, ["KGM", weight]]:
                    boxes[-1] = boxes[-1]._replace(weight_kg=int(weight))
        assert message.get_segment("CNT")[0] == ["16", str(len(boxes) - first)]
    return boxes
