"""The open real-time controller for automated container terminals. See docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from quaytwin import package_names

if TYPE_CHECKING:
    from quaytwin.api import (
        Decision,
        DueTask,
        FreeVehicle,
        Run,
        Task,
        Terminal,
        load_terminal,
        plan,
        read_tasks,
        simulate,
    )
    from quaytwin.clients.client import Client, Event, Receipt, Reply, Revision, connect
    from quaytwin.clients.stream import EventsMissed
    from twin.errors import InputError, WorkFailed

__all__ = [
    "Client",
    "Decision",
    "DueTask",
    "Event",
    "EventsMissed",
    "FreeVehicle",
    "InputError",
    "Receipt",
    "Reply",
    "Revision",
    "Run",
    "Task",
    "Terminal",
    "WorkFailed",
    "connect",
    "load_terminal",
    "plan",
    "read_tasks",
    "simulate",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        # Every command imports this package, and most need little of it.
        if name in ("InputError", "WorkFailed"):
            package_names.check("twin")
            return getattr(import_module("twin.errors"), name)
        if name in ("Client", "Event", "EventsMissed", "Receipt", "Reply", "Revision", "connect"):
            package_names.check("twin", "adapters")
            module = "stream" if name == "EventsMissed" else "client"
            return getattr(import_module(f"quaytwin.clients.{module}"), name)
        if name in __all__:
            package_names.check("twin", "controller", "adapters")
            if name == "simulate":
                package_names.check("simulators")
            return getattr(import_module("quaytwin.api"), name)
        raise AttributeError(f"module 'quaytwin' has no attribute '{name}'")

    def __dir__():
        return __all__
