"""Who is behind a request, and the routes that log in and out."""

import asyncio
import time
from dataclasses import dataclass
from weakref import WeakValueDictionary

from fastapi import FastAPI, HTTPException, Request, Response
from pydantic import BaseModel, Field

from pyalarm.web.access import Access
from pyalarm.web.logins import Login, folded, named, verify
from pyalarm.web.sessions import Sessions, life_of

PEER = "pyalarm.peer"  # in a request's scope; its `client` is the one behind any proxy
_LONGEST_COOKIE = 400 * 86400
_PAUSE_AFTER_FAILURE = 1.0


class Credentials(BaseModel):
    user: str = Field(max_length=200)
    password: str = Field(max_length=1000)


class Session(BaseModel):
    user: str | None = Field(description="Null if this client is not logged in")
    has_login: bool = Field(description="Whether it can log in and out here")
    may_act: bool
    areas: list[str] = Field(description="Whose alarms it may edit. An empty name is all")
    alias: str = Field(description="Its own entry in the phone book")


@dataclass
class Visitors:
    """Each console has its own `cookie`, since a browser gives all ports of a host the same."""

    access: Access
    cookie: str

    def token(self, request: Request) -> str:
        return request.cookies.get(self.cookie, "")

    def user(self, request: Request) -> Login | None:
        return self.access.user(request.scope[PEER], request.headers, self.token(request))

    def may_look(self, request: Request) -> bool:
        return not self.access.is_private or self.user(request) is not None

    def person(self, request: Request) -> Login:
        if (login := self.user(request)) is None:
            raise HTTPException(401, "log in first")
        return login

    def operator(self, request: Request) -> Login:
        if not (login := self.person(request)).may_act:
            raise HTTPException(403, f"{login.name} may only look")
        return login

    def editor(self, request: Request) -> Login:
        if not (login := self.person(request)).areas:
            raise HTTPException(403, f"{login.name} may not edit alarms")
        return login

    def session(self, request: Request, login: Login | None = None) -> Session:
        is_by_proxy = self.access.named_by_proxy(request.scope[PEER], request.headers)
        name, _, may_act, areas, alias = login or self.user(request) or Login("", may_act=False)
        has_login = bool(self.access.sessions and not is_by_proxy)
        return Session(
            user=name or None, has_login=has_login, may_act=may_act, areas=list(areas), alias=alias
        )

    def remember(self, token: str, login: Login, request: Request, response: Response) -> None:
        """Without a path, the cookie goes to this console's routes alone, wherever it stands."""
        life = int(min(life_of(login), _LONGEST_COOKIE))
        is_https = (
            request.url.scheme == "https" or request.headers.get("origin", "")[:6] == "https:"
        )
        response.set_cookie(
            self.cookie, token, life, path=None, secure=is_https, httponly=True, samesite="strict"
        )


class _Doorman:
    """Checks one password at a time for each client. A wrong one costs that name a pause."""

    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._turns = WeakValueDictionary[str, asyncio.Lock]()
        self._pauses: dict[tuple[str, str], float] = {}

    async def admit(self, client: str, given: Credentials) -> tuple[str, Login]:
        async with self._turns.setdefault(client, asyncio.Lock()):
            self._pauses = {key: at for key, at in self._pauses.items() if at > time.monotonic()}
            if (key := (client, folded(given.user))) in self._pauses:
                raise HTTPException(429, "wait a second before trying again")
            login = named(self._sessions.logins, given.user)
            if await asyncio.to_thread(verify, login, given.password) and login:
                return await asyncio.to_thread(self._sessions.begin, login), login
            self._pauses[key] = time.monotonic() + _PAUSE_AFTER_FAILURE
            raise HTTPException(401, "the user or the password is wrong")


def add_routes(app: FastAPI, visitors: Visitors) -> None:
    sessions = visitors.access.sessions
    doorman = sessions and _Doorman(sessions)

    @app.get("/api/session")
    def session(request: Request, response: Response) -> Session:
        """Whose name this client's actions would carry."""
        if sessions and (login := sessions.user(token := visitors.token(request))):
            visitors.remember(token, login, request, response)  # browsers keep none for ever
        return visitors.session(request)

    @app.post("/api/login")
    async def log_in(given: Credentials, request: Request, response: Response) -> Session:
        """Sets a session cookie."""
        if not (sessions and doorman):
            raise HTTPException(401, "this console has no logins")
        token, login = await doorman.admit(request.client.host if request.client else "", given)
        sessions.end(visitors.token(request))
        visitors.remember(token, login, request, response)
        return visitors.session(request, login)

    @app.post("/api/logout")
    def log_out(request: Request) -> Session:
        """Ends the session."""
        if sessions:
            sessions.end(visitors.token(request))
        return visitors.session(request)
