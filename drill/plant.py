"""The untidy device, with its values from `Inputs`. It logs each action and each contact."""

import contextlib
import json
import math
import sys
import threading
import time
from pathlib import Path

import tango
from tango.server import command, device_property, run

from drill.inputs import Inputs, Trouble
from support.untidy import ERROR, T, Untidy, latin_1, name_of

_QUALITY = tango.AttrQuality
_SLOW_READ, _EVENT_PERIOD = 1.5, 0.25
# By shape: its type and sides, its low and high values, and what stands for NaN.
_SHAPES = {
    "number": (T.DevDouble, (), 0.0, 9.0, math.nan),
    "quality": (T.DevDouble, (), 0.0, 9.0, None),
    "array": (T.DevDouble, (4,), [0.0, 1.0], [0.0, 9.0], [0.0, math.nan]),
    "enum": (T.DevEnum, (), 1, 3, None),
    "text": (T.DevString, (), "En marche", "Arrêté", None),
    "state": (T.DevState, (), tango.DevState.ON, tango.DevState.FAULT, None),
}
_inputs = Inputs(Path.cwd())


def _log(receiver, tag, event):
    with open("plant.words", "a") as file:
        file.write(f"{time.time()} {tag} {receiver} {event}\n")


class Source(Untidy):
    Inputs = device_property(dtype=str, doc="JSON: number and shape by attribute")
    Contacts = device_property(dtype=(str,), default_value=[], doc="the tags that have one")

    def initialize_dynamic_attributes(self):
        self._own = json.loads(self.Inputs)
        for name, (_, shape) in self._own.items():
            self._add(name, _SHAPES[shape][0], None, *_SHAPES[shape][1])
        for tag in self.Contacts:
            self._add(f"lamp_{tag}", T.DevBoolean, False)
        threading.Thread(target=self._push_events, daemon=True).start()

    def _reading(self, name):
        number, shape = self._own[name]
        (is_high, trouble), (*_, low, high, nan) = _inputs[number], _SHAPES[shape]
        if trouble == Trouble.NAN and nan is not None:
            return nan, time.time(), _QUALITY.ATTR_VALID
        if trouble in (Trouble.NAN, Trouble.INVALID):
            return low, time.time(), _QUALITY.ATTR_INVALID
        quality = _QUALITY.ATTR_ALARM if is_high and shape == "quality" else _QUALITY.ATTR_VALID
        return high if is_high else low, time.time(), quality

    def read_attr_hardware(self, indices):
        pass

    def read_value(self, attr):
        if (name := name_of(attr)) not in self._own:
            return attr.set_value(self._values[name])
        trouble = _inputs[self._own[name][0]][1]
        if trouble == Trouble.THROWS:
            tango.Except.throw_exception(*map(latin_1, ("Matériel", ERROR, "entrée")))
        if trouble == Trouble.SLOW:
            time.sleep(_SLOW_READ)
        attr.set_value_date_quality(*self._reading(name))

    def write_value(self, attr):
        self._values[name := name_of(attr)] = is_closed = attr.get_write_value()
        _log("contact", name.removeprefix("lamp_"), "CLOSED" if is_closed else "OPENED")

    def _push_events(self):
        numbers = {name: n for name, (n, shape) in self._own.items() if shape == "number"}
        pushed = {name: _inputs[number] for name, number in numbers.items()}
        with tango.EnsureOmniThread():
            while not time.sleep(_EVENT_PERIOD):
                for name, number in numbers.items():
                    if (state := _inputs[number]) != pushed[name] and state[1] != Trouble.THROWS:
                        is_lost = Trouble.LOSES_EVENTS in (state[1], pushed[name][1])
                        pushed[name] = state
                        if is_lost:
                            continue
                        with contextlib.suppress(tango.DevFailed):  # a slow read has the device
                            self.push_change_event(name, *self._reading(name))

    @command(dtype_in=str)
    def Act(self, tag):
        _log("action", tag, "ALARM")


if __name__ == "__main__":
    run((Source,), args=["Source", *sys.argv[1:]])
