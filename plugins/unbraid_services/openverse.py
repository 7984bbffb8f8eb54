"""The Openverse provider. Openverse indexes Freesound's sounds, and needs no API key."""

from collections.abc import Mapping
from pathlib import Path

from pydantic import Field

from unbraid.plugin import Catalog, Match, Provider
from unbraid_services.service import Item, Service, ServiceParams, text

_SHORTEST_SECONDS = 30  # Openverse's class "shortest" holds the clips under this length.


class OpenverseParams(ServiceParams):
    """Settings of Openverse."""

    url: str = Field(
        "https://api.openverse.org/v1/audio/", description="URL of Openverse's audio search API."
    )


class _Openverse(Service):
    title = "Openverse"
    pages = 12  # Without a key, pages over 20 items or a depth over 240 are refused.
    refusal_advice = (
        "Openverse limits searches without a key; try later, or use the service 'freesound'."
    )

    def query(self, words: str) -> Mapping[str, object]:
        length = {"length": "shortest"} if self.params.longest_seconds <= _SHORTEST_SECONDS else {}
        return {"q": words, "source": "freesound", "page_size": 20, **length}

    def is_last(self, reply: Item, page: int) -> bool:
        return not isinstance(count := reply.get("page_count"), int) or page >= count

    def match(self, item: Item) -> Match:
        id = f"openverse:{item['id']}"
        return Match(
            id=id,
            audio=self.download(item["url"], id),
            title=text(item, "title"),
            tags=tuple(text(tag, "name") for tag in item.get("tags") or ()),
            seconds=float(item.get("duration") or 0) / 1000 or None,
            author=text(item, "creator"),
            licence=" ".join(filter(None, [text(item, "license"), text(item, "license_url")])),
            url=text(item, "foreign_landing_url") or item["url"],
        )


class OpenverseProvider(Provider[OpenverseParams]):
    """Searches Openverse for openly licensed sounds. It needs no key."""

    name = "openverse"

    def open(self, folder: Path | None) -> Catalog:
        return _Openverse(self.params)
