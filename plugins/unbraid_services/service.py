"""What the online services share: their settings, paging, and a one-day cache of replies."""

import functools
import json
import time
import unicodedata
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar
from urllib.parse import urlencode

from pydantic import Field

from unbraid.plugin import Cache, Catalog, Match, Params, UnbraidError, warn

if TYPE_CHECKING:
    from unbraid_services.http import Client

_MOST_REPLY_BYTES = 5_000_000
_DAY_SECONDS = 86_400

Item = Mapping[str, Any]


class ServiceParams(Params):
    """Settings of any service."""

    url: str
    longest_seconds: float = Field(
        30,
        ge=1,
        le=3600,
        description="Maximum length of a clip, in seconds. Longer search results are skipped.",
    )
    max_megabytes: float = Field(
        20, gt=0, le=500, description="Maximum size of each downloaded clip, in MB."
    )
    timeout_seconds: float = Field(
        30,
        gt=0,
        le=600,
        description="Time limit for each attempt at a search or a download, in seconds.",
    )
    retries: int = Field(
        3,
        ge=0,
        le=10,
        description="Number of times to retry a request after a time-out, a network error, or "
        "HTTP status 429 or 5xx.",
    )
    pause_seconds: float = Field(
        2,
        ge=0,
        le=60,
        description="Wait before the first retry of a request, in seconds. It doubles for each "
        "further retry, and is five times as long after a 429 that names no time.",
    )


class Service(Catalog):
    """The base of a web search API that replies with pages of JSON, with items under `results`."""

    title: ClassVar[str]
    pages: ClassVar[int]
    """The most pages that one search may request."""
    refusal_advice: ClassVar[str]
    """What to tell the user after a 401 or a 403."""

    def __init__(self, params: ServiceParams, authorization: str = "") -> None:
        self.params = params
        self._authorization = authorization
        self._replies = Cache("searches")

    @abstractmethod
    def query(self, words: str) -> Mapping[str, object]:
        """Return the search's query parameters, except for the page number."""

    @abstractmethod
    def is_last(self, reply: Item, page: int) -> bool:
        """Tell whether a page is the last."""

    @abstractmethod
    def match(self, item: Item) -> Match:
        """Convert one search result to a `Match`. If a bad field raises an error, it is skipped."""

    def search(self, words: str) -> Iterator[Match]:
        words, seen = _plain(words), set[str]()
        if not words:
            return
        for page in range(1, self.pages + 1):
            try:
                reply = self._page(words, page)
            except UnbraidError as error:
                if not seen:
                    raise
                warn(f"{error} Only the first {len(seen)} results for {words!r} are used.")
                return
            for item in reply["results"]:
                try:
                    match = self.match(item)
                except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
                    continue  # A null, or a sound with no preview.
                if match.id not in seen and (match.seconds or 0) <= self.params.longest_seconds:
                    seen.add(match.id)
                    yield match
            if not reply["results"] or self.is_last(reply, page):
                return

    def download(self, url: object, id: str) -> Callable[[], bytes]:
        """Return a function that downloads a clip. The request does not carry the API key."""
        if not isinstance(url, str):
            raise TypeError("no address")
        most = round(self.params.max_megabytes * 1e6)
        return functools.partial(self._client.get, url, f"The download of {id}", most_bytes=most)

    @functools.cached_property
    def _client(self) -> "Client":
        from unbraid_services.http import Client  # It imports ssl, which few runs need.

        params = self.params
        insecure = params.url.startswith("http:")
        return Client(params.timeout_seconds, params.retries, params.pause_seconds, insecure)

    def _page(self, words: str, page: int) -> Item:
        """Return one page of results, from the cache if it is less than a day old."""
        # The reply's own link to the next page is not followed: the key would go wherever it led.
        query = urlencode({**self.query(words), "page": page}, errors="replace")
        url = f"{self.params.url}?{query}"
        cached = json.loads(self._replies.get(url) or "{}")
        if not 0 <= time.time() - cached.get("time", 0) < _DAY_SECONDS:
            cached = {"time": time.time(), "reply": self._fetch_page(url, page)}
            self._replies.put(url, json.dumps(cached).encode())
        return dict(cached["reply"])

    def _fetch_page(self, url: str, page: int) -> Item:
        from unbraid_services.http import StatusError

        what = f"The search of {self.title}"
        try:
            body = self._client.get(
                url, what, most_bytes=_MOST_REPLY_BYTES, authorization=self._authorization
            )
            reply = json.loads(body)
        except StatusError as error:
            if error.status == 404 and page > 1:  # Past the end.
                return {"results": []}
            remedy = self.refusal_advice if error.status in (401, 403) else "Try other words."
            raise UnbraidError(f"{error} {remedy}") from None
        except (ValueError, RecursionError):
            reply = None
        if not (isinstance(reply, dict) and isinstance(reply.get("results"), list)):
            raise UnbraidError(f"{what} did not return a list of sounds; try again later.")
        return reply


def _plain(keyword: str) -> str:
    """Keep only a keyword's words, since both services read -, + and quotes as operators.

    In many scripts, a word holds combining marks and joiners as well as letters.
    """
    kept = (
        char if unicodedata.category(char)[0] in "LMN" or char in "_'\u200c\u200d" else " "
        for char in unicodedata.normalize("NFC", keyword)
    )
    return " ".join("".join(kept).split())


def text(item: Item, key: str) -> str:
    """Read a field that may be missing or null."""
    return str(item.get(key) or "")
