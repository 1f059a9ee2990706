"""Tag maps: which server has which crane, and which of its variables mean what."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Final, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from adapters.terminal_files.reading import Source, read_text, validated
from adapters.terminal_files.wording import shown
from twin.errors import InputError
from twin.layouts.fields import Name, Section
from twin.layouts.problems import Key, Problem, listed
from twin.names import CraneId, printable
from twin.site.terminal import Terminal

FORMAT: Final = "quaytwin.opcua/1"
REQUIRED = (
    *("offered_id", "check_id", "action", "target"),
    *("heartbeat", "taken_id", "done_id", "failed_id", "lifting", "position", "fault"),
)
QUEUE = tuple((f"queue_task_{place}", f"queue_action_{place}") for place in (1, 2, 3))
_NODE_ID = re.compile(
    r"(ns=[0-9]{1,4};|nsu=[^;]+;)?(i=[0-9]{1,9}|s=.+|g=[0-9A-Fa-f-]{36}|b=[A-Za-z0-9+/=]+)"
)


def _node_id(text: str) -> str:
    if not (_NODE_ID.fullmatch(text) and text.isprintable()):
        raise ValueError("must be a node id, such as ns=3;s=Crane.Position or nsu=urn:plc;i=17")
    return text


def _endpoint(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme != "opc.tcp" or not (parts.hostname and parts.port and url.isprintable()):
        raise ValueError("must be opc.tcp://host:port")
    return url


def _not_zero(number: float) -> float:
    if not number:
        raise ValueError("must not be 0")
    return number


_Tag = Annotated[str, AfterValidator(_node_id)] | None
_File = Annotated[str, Field(pattern=r"^[^\x00]+$")]


class _Tags(Section):
    """docs/connecting/opcua.md says what each is for."""

    offered_id: _Tag = None
    check_id: _Tag = None
    action: _Tag = None
    target: _Tag = None
    task: _Tag = None
    vehicle: _Tag = None
    node: _Tag = None
    twin: _Tag = None
    truck: _Tag = None
    rack: _Tag = None
    queue_task_1: _Tag = None
    queue_action_1: _Tag = None
    queue_task_2: _Tag = None
    queue_action_2: _Tag = None
    queue_task_3: _Tag = None
    queue_action_3: _Tag = None
    heartbeat: _Tag = None
    taken_id: _Tag = None
    done_id: _Tag = None
    failed_id: _Tag = None
    lifting: _Tag = None
    position: _Tag = None
    fault: _Tag = None
    box: _Tag = None


class Login(Section):
    username: str = Field(min_length=1)
    password_file: _File


class Security(Section):
    certificate: _File
    key: _File
    server_certificate: _File
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = (
        "Basic256Sha256"
    )


class _Crane(Section):
    id: Name
    url: Annotated[str, AfterValidator(_endpoint)]
    unit_m: Annotated[float, Field(allow_inf_nan=False), AfterValidator(_not_zero)] = 1.0
    zero_m: float = Field(0.0, allow_inf_nan=False)
    login: Login | None = None
    security: Security | None = None
    tags: _Tags = _Tags()


class _TagMapFile(Section):
    format: Literal["quaytwin.opcua/1"]
    tags: _Tags = _Tags()
    cranes: list[_Crane] = Field(min_length=1)


@dataclass(frozen=True, slots=True)
class CraneMap:
    id: CraneId
    url: str
    tags: dict[str, str]
    """The node id of each tag that is mapped."""
    unit_m: float = 1.0
    zero_m: float = 0.0
    """The PLC's position p is `zero_m + p * unit_m` on our rail."""
    login: Login | None = None
    security: Security | None = None
    folder: Path = Path()
    """Where the files of `login` and `security` are looked for."""


def read_tag_map(path: str | Path, terminal: Terminal) -> list[CraneMap]:
    """Raises InputError, with a line for each problem."""
    source = Source(printable(str(path)), read_text(path, "a tag map is TOML text"))
    if login := re.search(r"://[^\s\"'/]*@", source.toml):  # before any message could quote it
        line = source.toml.count("\n", 0, login.start()) + 1
        raise InputError(f"{source.name}, line {line}: a URL must not hold a login; use `login`.")
    file = validated(source, _TagMapFile, FORMAT, "tag map")
    cranes = []
    for crane in file.cranes:
        tags = file.tags.model_dump(exclude_none=True) | crane.tags.model_dump(exclude_none=True)
        tags = {tag: node.replace("{crane}", crane.id) for tag, node in tags.items()}
        scale, secrets = (crane.unit_m, crane.zero_m), (crane.login, crane.security)
        cranes.append(CraneMap(crane.id, crane.url, tags, *scale, *secrets, Path(path).parent))
    if problems := list(_problems(cranes, terminal)):
        raise InputError(source.report(problems))
    return cranes


def _problems(cranes: list[CraneMap], terminal: Terminal) -> Iterator[Problem]:
    users: dict[tuple[str, str], str] = {}
    for place, crane in enumerate(cranes):
        key: Key = ("cranes", place, "id")
        if crane.id not in terminal.rail_of:
            known = listed(list(terminal.rail_of))
            yield Problem(f"there is no crane {shown(crane.id)} (known: {known})", key=key)
        elif any(other.id == crane.id for other in cranes[:place]):
            yield Problem(f"{crane.id} is listed twice", key=key)
            continue
        halves = [tag for pair in QUEUE if crane.tags.keys() & pair for tag in pair]
        if lacking := [tag for tag in (*REQUIRED, *halves) if tag not in crane.tags]:
            yield Problem(f"{crane.id} has no tag for {', '.join(lacking)}", key=key)
        for tag, node in crane.tags.items():
            user = f"{tag} of {crane.id}"
            if (first := users.setdefault((crane.url, node), user)) != user:
                yield Problem(f"{first} and {user} are one variable, {shown(node)}", key=key)
                break
