"""The setting `Enabled`, which mutes a whole device."""

from pyalarm.engine.alarm import Context
from pyalarm.formula import Condition
from pyalarm.readings import NOT_READ, NOT_YET, Input, Unknown


class Gate:
    def __init__(self, context: Context) -> None:
        self.condition: Condition | None = None  # if it is a formula
        self.is_blind = False  # it was false when its inputs went stale
        self.may_have_untold = False  # alarms, whose receivers have missed an event
        self._context = context

    @property
    def inputs(self) -> tuple[Input, ...]:
        return self.condition.inputs if self.condition else ()

    def update(self, enabled: object, is_searching: bool) -> bool:
        """Whether the alarms must now tell what their receivers have missed."""
        context, condition, is_stale = self._context, self.condition, False
        if isinstance(enabled, bool):
            muted = not enabled
        elif isinstance(enabled, float):
            muted = context.world.now.steady - context.world.started < enabled
        else:
            is_early = condition is not None and (
                any(each.latest is NOT_READ for each in condition.inputs)
                or (is_searching and bool(condition.problems))
            )
            truth = NOT_YET if is_early else condition is None or condition.truth()
            is_stale = isinstance(truth, Unknown) and truth.is_stale  # which must start no action
            muted = context.muted if truth is NOT_YET or is_stale else truth is False
        context.muted, self.is_blind = muted, muted and is_stale
        has_untold, self.may_have_untold = self.may_have_untold, muted
        return has_untold and not muted
