"""Made-up bay plans and orders of any size, for the benchmark and the tests of work lists."""

from collections.abc import Iterator, Sequence
from io import BytesIO
from itertools import islice, product
from random import Random
from typing import NamedTuple

from openpyxl import Workbook

from adapters.worklists.generator import container_number

PORTS = ("NLRTM", "DEHAM", "BEANR")
TIERS = (*range(2, 22, 2), *range(82, 100, 2))
ROWS = 22


class Stowed(NamedTuple):
    number: str
    cell: str
    size_code: str
    port: str


def stow(count: int, seed: int = 0, ports: Sequence[str] = PORTS) -> list[Stowed]:
    """Full hatches from the bow on, with pairs of 20 ft among the 40s, and in no order."""
    random = Random(seed)

    def cells() -> Iterator[tuple[str, str, str]]:
        for bay, row, tier in product(range(2, 999, 4), range(1, ROWS + 1), TIERS):
            port = random.choice(ports)
            if random.random() < 0.25:
                yield f"{bay - 1:03}{row:02}{tier:02}", random.choice(("22G1", "2200")), port
                yield f"{bay + 1:03}{row:02}{tier:02}", "22GP", port
            else:
                yield f"{bay:03}{row:02}{tier:02}", random.choice(("45G1", "4310", "LEG1")), port

    boxes = [Stowed(container_number("QTW", n), *c) for n, c in enumerate(islice(cells(), count))]
    random.shuffle(boxes)
    return boxes


def baplie(boxes: Sequence[Stowed], version: str = "SMDG22", voyage: str = "12W") -> str:
    discharge = 12 if version == "SMDG15" else 11
    body = ["BGM++1+9", _transport(voyage), "LOC+5+SGSIN:139:6", "LOC+61+NLRTM:139:6"]
    for box in boxes:
        body += [f"LOC+147+{box.cell}::5", "MEA+WT++KGM:20000", "LOC+9+SGSIN"]
        body += [f"LOC+{discharge}+{box.port}", "LOC+83+CHBSL", "RFF+BM:1"]
        body += [f"EQD+CN+{box.number}+{box.size_code}+++5", "NAD+CA+QTW:172:20"]
    return _interchange(f"BAPLIE:D:95B:UN:{version}", body)


def coprar(boxes: Sequence[Stowed], *, load: bool = False) -> str:
    body = [f"BGM+{45 if load else 43}+1+9", _transport("12W"), "LOC+9+SGSIN:139:6"]
    for box in boxes:
        body += [f"EQD+CN+{box.number}+{box.size_code}:102:5++3+5", f"LOC+11+{box.port}:139:6"]
        body += [f"LOC+147+{box.cell}::5"] if box.cell else []
        body += ["MEA+AAE+VGM+KGM:20000", "TDT+30+7+3"]
    return _interchange("COPRAR:D:95B:UN:SMDG12", [*body, f"CNT+16:{len(boxes)}"])


def workbook(rows: Sequence[Sequence[object]]) -> bytes:
    book, file = Workbook(write_only=True), BytesIO()
    sheet = book.create_sheet("Tasks")
    for row in rows:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


def _transport(voyage: str) -> str:
    return f"TDT+20+{voyage}+++QTW:172:20+++ABCD:103::EXAMPLE"


def _interchange(kind: str, body: Sequence[str]) -> str:
    message = [f"UNH+1+{kind}", *body, f"UNT+{len(body) + 2}+1"]
    return "".join(f"{s}'\n" for s in ["UNB+UNOA:2+SHIP+QUAY+260101:1200+1", *message, "UNZ+1+1"])
