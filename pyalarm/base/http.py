"""The one HTTP client. Like Apprise, it takes its proxy from `https_proxy` and `no_proxy`."""

import contextlib
import json
import ssl
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple
from urllib.parse import unquote_to_bytes, urlsplit

_CHUNK = 2**16


class NoAnswerError(OSError):
    """The request has gone out, and may have taken effect."""


class HttpAnswer(NamedTuple):
    status: int
    reason: str
    content: bytes
    headers: Mapping[str, str]

    def __str__(self) -> str:
        return f"HTTP {self.status} {self.reason}"

    @property
    def text(self) -> str:
        return self.content.decode(errors="replace")

    @property
    def fields(self) -> dict[str, Any]:
        """Empty unless it is a JSON object."""
        with contextlib.suppress(ValueError, TypeError, RecursionError):
            return dict(json.loads(self.content))
        return {}


class _Body:
    """It is asked for once the connection stands, which can take long."""

    def __init__(self, content: bytes, permit: Callable[[], None]) -> None:
        self._content, self._permit, self.has_gone = content, permit, False

    def __len__(self) -> int:
        return len(self._content)

    def __iter__(self) -> Iterator[bytes]:
        self._permit()
        self.has_gone = True
        yield self._content


def http_request(
    url: str,
    body: Mapping[str, Any] | str | None = None,
    *,
    timeout: float,
    headers: Mapping[str, str] = {},
    permit: Callable[[], None] = lambda: None,
    most_bytes: int = _CHUNK,
    follows_redirects: bool = False,
) -> HttpAnswer:
    """A POST of JSON, or of a form's text; without a body, a GET. Its OSError holds no URL.

    The answer is cut soon after `most_bytes`.
    """
    import requests  # megabytes, which a server that only mails never needs

    headers, content = {"User-Agent": "PyAlarm", **headers}, None
    if body is not None:
        is_form = isinstance(body, str)
        headers["Content-Type"] = f"application/{'x-www-form-urlencoded' if is_form else 'json'}"
        content = _Body((str(body) if is_form else json.dumps(body)).encode(), permit)
    trusted, received = ssl.get_default_verify_paths(), bytearray()  # the same as for mail
    try:
        with requests.request(
            "POST" if content else "GET",
            url,
            data=content,
            headers=headers,
            auth=_login_in(url),
            timeout=timeout,
            allow_redirects=follows_redirects,
            verify=trusted.cafile or trusted.capath or True,
            stream=True,
        ) as answer:
            # The status of a POST stands, whatever becomes of the rest of its answer.
            with contextlib.suppress(*[requests.RequestException] * bool(content)):
                for chunk in answer.iter_content(_CHUNK):
                    if len(received := received + chunk) > most_bytes:
                        break
            return HttpAnswer(answer.status_code, answer.reason, bytes(received), answer.headers)
    except ValueError:
        raise OSError("the URL, or that of the proxy, is not valid") from None
    except requests.RequestException as error:
        root = _root_of(error)
        cause = (
            f"it did not answer within {timeout:g} s" if isinstance(root, TimeoutError) else root
        )
        if content and content.has_gone:
            raise NoAnswerError(str(cause)) from None
        is_proxy = isinstance(error, requests.exceptions.ProxyError)
        raise OSError(f"the proxy: {cause}" if is_proxy else str(cause)) from None


def _login_in(url: str) -> Any:
    """As bytes, or letters outside Latin-1 would be refused."""
    if not (parts := urlsplit(url)).username:
        return lambda request: request  # with None, a login from ~/.netrc would go along
    return tuple(map(unquote_to_bytes, (parts.username, parts.password or "")))


def _root_of(error: BaseException) -> BaseException:
    """The errors around it repeat the URL."""
    inner = error.__cause__ or error.__context__
    return _root_of(inner) if inner else error
