"""When the contacts of `LIMITS` close and open."""

from collections.abc import Iterable

from pyalarm.engine.state import ContactState
from pyalarm.formula import Contact

Contacts = tuple[ContactState, ...]


def take_effect(contacts: Contacts, in_effect: Iterable[Contact], is_all: bool = True) -> Contacts:
    """Close the contact of each limit that has just taken effect. If in doubt, end no other."""
    current = {contact[:3]: contact for contact in contacts}
    updated = {key: c._replace(in_effect=c.in_effect and not is_all) for key, c in current.items()}
    for contact in in_effect:
        known = current.get(contact)
        updated[contact] = known if known and known.in_effect else ContactState(*contact)
    return tuple(updated.values())


def release(contacts: Contacts, acknowledged: bool) -> Contacts:
    """Open those whose mode is satisfied, and forget those that are done with."""
    settled = [_settle(c._replace(acknowledged=c.acknowledged or acknowledged)) for c in contacts]
    return tuple(c for c in settled if c.in_effect or (c.closed and c.mode != "never"))


def _settle(contact: ContactState) -> ContactState:
    opens = {
        "acknowledge": contact.acknowledged,
        "return": not contact.in_effect,
        "all_clear": contact.acknowledged and not contact.in_effect,
        "never": False,
    }
    return contact._replace(closed=False) if opens[contact.mode] else contact


def writes(before: Contacts, after: Contacts) -> list[tuple[str, bool]]:
    """Limits may share an attribute: it is true while any of them holds it closed."""
    was_closed = {c.attribute for c in before if c.closed}
    is_closed = {c.attribute for c in after if c.closed}
    stays = {c.attribute for c in before if c.mode == "never"}
    closing = [(attribute, True) for attribute in sorted(is_closed - was_closed)]
    return closing + [(attribute, False) for attribute in sorted(was_closed - is_closed - stays)]
