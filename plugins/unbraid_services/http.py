"""HTTP requests with limits on time and size, which give a whole reply or a clear error."""

import http.client
import ssl
import time
import urllib.error
import urllib.request
from dataclasses import dataclass
from importlib.metadata import version
from urllib.parse import urlsplit

from unbraid.plugin import UnbraidError

_TOO_MANY_REQUESTS = 429
_LONGEST_WAIT_SECONDS = 60
# Limits on requests are counted by the minute, and a 429 need not say how long to wait. With this
# factor, the default pauses of 2, 4 and 8 s add up to more than a minute.
_LIMIT_FACTOR = 5


class StatusError(UnbraidError):
    """An HTTP error status that a retry would not change, such as 403 or 404."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class _TransientError(Exception):
    """A failure that is worth a retry, after at least `wait` seconds. Its message is a clause.

    `factor` lengthens the client's own pause.
    """

    def __init__(self, message: str, wait: float = 0, factor: float = 1) -> None:
        super().__init__(message)
        self.wait, self.factor = wait, factor


@dataclass(frozen=True)
class Client:
    """An HTTP client with retries. Its errors never quote a reply, which could hold the API key."""

    timeout: float
    """The limit on each attempt as a whole, in seconds."""
    retries: int
    pause: float
    """The seconds to wait before the first retry. The wait doubles for each further one."""
    allow_http: bool

    def get(self, url: str, what: str, *, most_bytes: int, authorization: str = "") -> bytes:
        """Return a reply's body. `what`, such as "The download of X", starts any error message."""
        attempt = 0
        while True:
            try:
                return self._try(url, what, most_bytes, authorization)
            except _TransientError as fault:
                if attempt == self.retries or fault.wait > _LONGEST_WAIT_SECONDS:
                    raise UnbraidError(f"{what} failed: {fault}; try again later.") from None
                time.sleep(max(fault.wait, fault.factor * self.pause * 2**attempt))
                attempt += 1

    def _try(self, url: str, what: str, most_bytes: int, authorization: str) -> bytes:
        deadline = time.monotonic() + self.timeout
        try:
            with self._open(url, authorization) as reply:
                body = bytearray()
                while len(body) + (reply.length or 0) <= most_bytes:
                    if not (part := reply.read1(2**16)):
                        if reply.length:
                            raise http.client.IncompleteRead(b"")
                        return bytes(body)
                    if time.monotonic() > deadline:
                        raise TimeoutError
                    body += part
                raise UnbraidError(f"{what} is larger than {most_bytes / 1e6:g} MB.")
        except urllib.error.HTTPError as error:
            with error:
                raise _refusal(error, what) from None
        except (ValueError, http.client.InvalidURL):
            raise UnbraidError(f"{what} has an address that cannot be used.") from None
        except (OSError, http.client.HTTPException) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            if isinstance(cause, ssl.SSLCertVerificationError):
                raise UnbraidError(
                    f"{what} failed: the certificate of {urlsplit(url).hostname} cannot be "
                    f"verified ({cause.verify_message}); check this computer's clock and "
                    "trusted certificates, and any proxy."
                ) from None
            raise _TransientError(self._cause(cause, url)) from None

    def _open(self, url: str, authorization: str) -> http.client.HTTPResponse:
        # With only these handlers, neither a reply nor a redirect can point at a local file.
        opener = urllib.request.OpenerDirector()
        for handler in (
            urllib.request.ProxyHandler(),
            urllib.request.HTTPSHandler(),
            *([urllib.request.HTTPHandler()] if self.allow_http else []),
            urllib.request.HTTPRedirectHandler(),
            urllib.request.HTTPErrorProcessor(),
            urllib.request.HTTPDefaultErrorHandler(),
        ):
            opener.add_handler(handler)
        request = urllib.request.Request(
            url, headers={"User-Agent": f"unbraid/{version('unbraid')}"}
        )
        if authorization:
            request.add_unredirected_header("Authorization", authorization)
        reply: http.client.HTTPResponse | None = opener.open(request, timeout=self.timeout)
        if reply is None:
            raise ValueError("no handler")
        return reply

    def _cause(self, error: object, url: str) -> str:
        """Describe a network error, as a clause for a message."""
        if isinstance(error, TimeoutError):
            return f"it took over {self.timeout:g} s"
        if isinstance(error, http.client.HTTPException | ConnectionResetError):
            return "the reply was cut short"
        detail = getattr(error, "strerror", None) or error
        return f"{urlsplit(url).hostname} cannot be reached ({str(detail).lower()})"


def _refusal(error: urllib.error.HTTPError, what: str) -> Exception:
    """Return the exception to raise for an HTTP error status."""
    after = error.headers.get("Retry-After", "")
    wait = float(after) if after.isdecimal() else 0
    if error.code == _TOO_MANY_REQUESTS:
        factor = 1 if after.isdecimal() else _LIMIT_FACTOR
        return _TransientError("the limit on requests has been reached (HTTP 429)", wait, factor)
    if error.code >= 500:
        return _TransientError(f"the server has a fault (HTTP {error.code})", wait)
    return StatusError(f"{what} was refused (HTTP {error.code}).", error.code)
