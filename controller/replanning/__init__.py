"""One replan: from a snapshot of the twin to a proposal, off the event loop."""

from controller.replanning.replanner import Replanner
from controller.replanning.snapshot import Proposal, Snapshot

__all__ = ["Proposal", "Replanner", "Snapshot"]
