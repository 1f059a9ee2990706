"""One replan: from a snapshot of the twin to a proposal, off the event loop."""

from controller.planning.replan.replanner import Replanner
from controller.planning.replan.snapshot import Proposal, Snapshot

__all__ = ["Proposal", "Replanner", "Snapshot"]
