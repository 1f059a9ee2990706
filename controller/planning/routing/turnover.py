"""How soon one vehicle can follow another under a crane."""

from twin.names import NodeId
from twin.site.terminal import Terminal


def turnover_ms(terminal: Terminal, node: NodeId) -> int:
    """As plans count it, from one handover at a node to the next: one vehicle out, another in."""
    graph, travel_ms = terminal.roads.graph, terminal.roads.travel_ms
    out_ms = min((travel_ms[node, there] for there in graph.successors(node)), default=0)
    in_ms = min((travel_ms[before, node] for before in graph.predecessors(node)), default=0)
    handover_ms = terminal.figures_at(terminal.stations[node]).handover_ms
    return handover_ms + out_ms + in_ms + 2 * terminal.start_ms + terminal.lead_ms
