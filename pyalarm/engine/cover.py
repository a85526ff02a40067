"""What an announcement, and so an acknowledgement, covers: a rank, some causes, and some inputs."""

from collections.abc import Callable, Collection, Iterable, Sequence

from pyalarm.base.levels import Level
from pyalarm.engine.state import AlarmState
from pyalarm.engine.transitions import RAISED, Phase
from pyalarm.formula import Assessment, Formula, input_of
from pyalarm.readings import Input


def is_new(state: AlarmState, found: Assessment) -> bool:
    """Whether its cause is one that nobody has been told of, as LOLO is after HIHI."""
    # A link without a value outranks the others, but must not hide them.
    shown = found.causes if found.level >= Level.INVALID else found.causes[:1]
    return bool(state.cover.causes) and any(cause not in state.cover.causes for cause in shown)


def has_lost_its_inputs(state: AlarmState, inputs: Iterable[Input]) -> bool:
    """Whether an edit has taken out all that was to blame, so that its cause must be another."""
    labels = {source.label.lower() for source in inputs}
    return bool(state.held.tripped) and labels.isdisjoint(map(str.lower, state.held.tripped))


def has_another_subject(
    state: AlarmState, formula: Formula | None, counts: Callable[[str], bool] = bool
) -> bool:
    """Whether an edit has replaced one of its inputs by another that `counts`."""
    names = {reference.name.lower() for reference in formula.references} if formula else set()
    return not names.issuperset(state.cover.subject) and any(
        map(counts, names - set(state.cover.subject))
    )


def widen(state: AlarmState, found: Assessment) -> None:
    """Until someone acknowledges the alarm, what lies behind its cause is covered with it."""
    if state.phase is Phase.UNACK or not state.cover.causes:
        state.cover.causes = tuple(dict.fromkeys((*state.cover.causes, *found.causes)))


def follow_inputs(
    state: AlarmState, blamed: Sequence[str], unknown: Collection[str], threshold: int, steps: int
) -> list[str]:
    """Counts each input as the alarm is counted. Returns those that have joined.

    An alarm that is raised anew has done that counting already.
    """
    counts, known = dict(state.cover.input_counts), dict.fromkeys(state.cover.inputs)
    if state.phase not in RAISED or not known:
        joined = [name for name in blamed if name not in known] if known else []
        state.cover.inputs, state.cover.input_counts = (
            tuple(blamed),
            dict.fromkeys(blamed, threshold),
        )
        return joined
    for name in counts.keys() - set(blamed):
        counts[name] -= steps * (input_of(name) not in unknown)
    for name in blamed:
        counts[name] = min(counts.get(name, 0) + steps, threshold)
    joined = [name for name in blamed if name not in known and counts[name] == threshold]
    # If none is left, the next one to join must still find the alarm with inputs that it knows.
    inputs = (*(name for name in known if counts.get(name, 0) > 0), *joined)
    state.cover.inputs = inputs or state.cover.inputs
    state.cover.input_counts = {name: count for name, count in counts.items() if count > 0}
    return joined
