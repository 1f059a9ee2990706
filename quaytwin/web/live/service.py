"""What the console needs of the controller that it serves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from adapters.gateway import Gateway
from controller.runtime.live import Runtime
from twin.messages.team import Team
from twin.names import NodeId, VehicleId


class Service(Protocol):
    @property
    def runtime(self) -> Runtime: ...
    @property
    def team(self) -> Team | None: ...
    @property
    def folder(self) -> Path: ...
    @property
    def gateway(self) -> Gateway: ...
    @property
    def fleet(self) -> Mapping[VehicleId, NodeId]: ...
