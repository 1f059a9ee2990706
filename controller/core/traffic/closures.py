"""The links that are closed, by themselves or as part of an area."""

from collections.abc import Iterator

from controller.core.outbox import Outbox
from controller.core.saved import Decisions
from controller.core.traffic.road import Road
from twin.messages.events import EventType
from twin.names import LinkId, VehicleId


class Closures:
    def __init__(self, decisions: Decisions, road: Road, outbox: Outbox) -> None:
        self._decisions, self._road, self._outbox = decisions, road, outbox
        self._is_clear: dict[LinkId, bool] = {}
        self.follow_decisions()

    def __contains__(self, link: LinkId) -> bool:
        return link in self._is_clear

    def __iter__(self) -> Iterator[LinkId]:
        return iter(self._is_clear)

    def follow_decisions(self) -> None:
        """A link stays closed as long as any decision names it."""
        in_areas = (link for area in self._decisions.areas.values() for link in area.links)
        links = *self._decisions.closed_links, *in_areas
        self._is_clear = {link: self._is_clear.get(link, False) for link in links}

    def is_clear(self, link: LinkId) -> bool:
        """Whether its last holder has left."""
        return self._is_clear[link]

    def areas_with(self, link: LinkId) -> list[str]:
        return [name for name, area in self._decisions.areas.items() if link in area.links]

    def holders(self, area: str) -> list[VehicleId]:
        links = self._decisions.areas[area].links
        return sorted({vehicle for link in links for vehicle in self._road.link_holders(link)})

    def confirm(self) -> None:
        for link, is_clear in self._is_clear.items():
            if not is_clear and not self._road.link_holders(link):
                self._is_clear[link] = True
                message = f"Link {link[0]}>{link[1]} is closed, and nobody holds it"
                self._outbox.tell(EventType.LINK_CLOSED, message, link=link)
