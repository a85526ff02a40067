"""The lists of words that commands take."""

from collections.abc import Sequence
from typing import NamedTuple

from pyalarm.engine import Operator

_MAX_COMMENT = 2000


class CommandArguments(NamedTuple):
    words: list[str]
    user: str

    @classmethod
    def parse(cls, arguments: Sequence[str], needs: str = "") -> "CommandArguments":
        words = list(arguments)
        has_user = bool(words) and words[-1].startswith("user=")
        user = words.pop().removeprefix("user=").strip()[:200] if has_user else ""
        if needs and not words:
            raise ValueError(f"the argument must be {needs}")
        return cls(words, user)

    def take(self, *names: str) -> dict[str, str]:
        """Removes the words `name=value` that end the list."""
        found = {}
        while len(self.words) > 1 and (parts := self.words[-1].strip().partition("="))[0] in names:
            if not parts[1]:
                break
            found[parts[0]] = parts[2].strip()
            self.words.pop()
        return found

    def operator(self, comment: Sequence[str]) -> Operator:
        return Operator(self.user, ", ".join(filter(None, comment))[:_MAX_COMMENT])
