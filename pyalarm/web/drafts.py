"""The fields of the console's form, and how they go into an alarm that may have changed since."""

from collections import defaultdict

from pydantic import BaseModel, Field

from pyalarm.base.text import one_line, unquote
from pyalarm.config import (
    OPTIONS,
    mask_item,
    mask_options,
    options_by_name,
    split_items,
    with_options,
)
from pyalarm.editing import AlarmRecord, masked
from pyalarm.web.proposals import Finding

Fields = dict[str, str]
OWN_FIELDS = ("formula", "description", "severity", "receivers")
_FIELDS = (*OWN_FIELDS, *(option.name for option in OPTIONS.values()))


class Draft(BaseModel):
    tag: str = Field(max_length=200)
    device: str = Field(max_length=300)
    base: Fields | None = None  # as its author found them; none, for a new alarm
    fields: Fields | None = None  # none, to remove it
    reason: str = Field(default="", max_length=2000)


def fields_of(record: AlarmRecord) -> Fields:
    """With secrets masked. An option that repeats has a line for each value."""
    options = options_by_name(mask_options(record.options))
    given = {name: masked(name, getattr(record, name)) for name in OWN_FIELDS}
    given |= {name: "\n".join(values) for name, values in options.items()}
    given |= {"severity": record.severity.upper() or "WARNING"}
    given |= {"Guidance": unquote(given.get("Guidance", ""))}
    return {name: given.get(name, "").strip() for name in _FIELDS}


def with_secrets(lists: list[str], stored: str) -> list[str]:
    """Of receivers. An item that was left as it was shown gets its secret back."""
    hidden = defaultdict[str, list[str]](list)
    for item in split_items(stored):
        hidden[mask_item(item, stored)] += [item] * (mask_item(item, stored) != item)
    shown = [split_items(typed) for typed in lists]
    whole = [[hidden[item].pop(0) if hidden.get(item) else item for item in own] for own in shown]
    if doubtful := [item for own in shown for item in own if hidden.get(item)]:
        raise ValueError(f"several receivers show as {doubtful[0]}; remove one with alarmctl")
    return [",".join(items) for items in whole]


def conflicts(draft: Draft, present: AlarmRecord) -> Fields:
    """What others have made of the fields that the draft changes too."""
    base, theirs = draft.base or {}, fields_of(present)
    mine = dict.fromkeys(base) if draft.fields is None else _changed(draft)
    return {n: theirs[n] for n in theirs if n in mine and theirs[n] not in (base.get(n), mine[n])}


def _changed(draft: Draft) -> Fields:
    base, fields = draft.base or {}, draft.fields or {}
    typed = {name: fields[name].strip() for name in _FIELDS if name in fields}
    return {name: text for name, text in typed.items() if text != base.get(name, "")}


def applied(draft: Draft, present: AlarmRecord) -> tuple[AlarmRecord, list[Finding]]:
    """Only what the draft changes is written, so the work of others stays."""
    record, findings = present, []
    for name, text in _changed(draft).items():
        try:
            record = _with_field(record, name, text)
        except ValueError as error:
            findings.append(Finding(name, str(error).removeprefix(f"{name}: ")))
    return record, findings


def _with_field(record: AlarmRecord, name: str, text: str) -> AlarmRecord:
    if name == "receivers":
        return record._replace(receivers=with_secrets([text], record.receivers)[0])
    if name in OWN_FIELDS:
        return record._replace(**{name: text if name == "formula" else one_line(text)})
    values = [one_line(text)] * bool(text)
    if name == "Escalate":
        stored = ",".join(
            v.partition(":")[2] for v in options_by_name(record.options).get(name, ())
        )
        steps = [line.partition(":") for line in text.splitlines() if line.strip()]
        lists = with_secrets([items for _, _, items in steps], stored)
        values = [wait + colon + own for (wait, colon, _), own in zip(steps, lists, strict=True)]
    options = with_options(record.options, [f"{name}={value}" for value in values], [name])
    before, after = ({**options_by_name(each), name: values} for each in (record.options, options))
    if before != after:
        raise ValueError("a quote or a bracket in it is not closed")
    return record._replace(options=options)
