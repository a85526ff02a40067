"""A device as real sites have them: `python untidy.py <instance>`.

It has every Tango type and Latin-1 in every text, and can be made slow or throwing while it runs.
"""

import json
import sys
import threading
import time

import numpy as np
import tango
from tango.server import Device, command, device_property, run

T = tango.CmdArgType
MODES = ["Off", "Préchauffage", "Run", "Trip"]
TYPES = {
    "boolean": (T.DevBoolean, True),
    "uchar": (T.DevUChar, 200),
    "short": (T.DevShort, -300),
    "ushort": (T.DevUShort, 60_000),
    "long": (T.DevLong, -70_000),
    "ulong": (T.DevULong, 4_000_000_000),
    "long64": (T.DevLong64, -(2**62)),
    "ulong64": (T.DevULong64, 2**63 + 1),
    "float": (T.DevFloat, 0.1),
    "double": (T.DevDouble, 2.5),
    "string": (T.DevString, "Arrêté"),
    "state": (T.DevState, tango.DevState.FAULT),
    "enum": (T.DevEnum, 3),
}
ERROR = "Température hors échelle"
_LONGEST_SIDE = 2048
_BUS = threading.Lock()  # which the devices of a server share


def latin_1(text):
    """PyTango would send some texts as UTF-8, which older devices never do."""
    return text.encode("latin-1")


def name_of(attr):
    try:
        return attr.get_name()
    except UnicodeDecodeError as error:
        return error.object.decode("latin-1")


class Untidy(Device):
    """`<type>_scalar`, `_spectrum` and `_image` for each type; `v`, `w` and `x` start at 0."""

    Delays = device_property(dtype=str, default_value="{}", doc="as for SetDelays")
    StampsChanges = device_property(dtype=bool, default_value=False, doc="instead of reads")

    def init_device(self):
        super().init_device()
        self._values, self._qualities = {}, {}
        self._delays, self._throwing = json.loads(self.Delays), set()
        self._requests, self._calls = [], []
        self._clock_offset, self._changed_at = 0.0, {}
        self.set_state(tango.DevState.ON)

    def initialize_dynamic_attributes(self):
        for name, (kind, value) in TYPES.items():
            self._add(f"{name}_scalar", kind, value)
            self._add(f"{name}_spectrum", kind, [value] * 3, 16_384)
            self._add(f"{name}_image", kind, [[value] * 3] * 2, _LONGEST_SIDE, _LONGEST_SIDE)
        for name in ("v", "w", "x", "température"):
            self._add(name, T.DevDouble, 0.0)
        self._add("empty", T.DevDouble, [], 10)
        self._add("no_words", T.DevString, [], 10)
        self._add("encoded", T.DevEncoded, ("brut é", b"\xe9\x00"))

    def _add(self, name, kind, value, *sides):
        shape = (tango.Attr, tango.SpectrumAttr, tango.ImageAttr)[len(sides)]
        attribute = shape(latin_1(name), kind, tango.AttrWriteType.READ_WRITE, *sides)
        texts = tango.UserDefaultAttrProp()
        texts.set_label(latin_1("Température"))
        texts.set_description(latin_1("Mesurée à l'entrée"))
        texts.set_unit(latin_1("°C"))
        if kind == T.DevEnum:
            texts.set_enum_labels([latin_1(label) for label in MODES])
        attribute.set_default_properties(texts)
        attribute.set_change_event(True, False)
        self._values[name] = value
        # add_attribute itself cannot take a name in Latin-1, which a device in C++ can have.
        self._add_attribute(attribute, "read_value", "write_value", "is_allowed")

    def is_allowed(self, request):
        return True

    def _misbehave(self, where):
        time.sleep(self._delays.get(where, 0))
        if where in self._throwing:
            tango.Except.throw_exception(*map(latin_1, ("Matériel", ERROR, "entrée")))

    def always_executed_hook(self):
        self._misbehave("request")

    def read_attr_hardware(self, indices):
        self._requests.append(len(indices))
        self._misbehave("hardware")
        with _BUS:
            self._misbehave("bus")

    def dev_status(self):
        return latin_1("Prêt à démarrer")

    def read_value(self, attr):
        name = name_of(attr)
        self._misbehave(name)
        value = self._values[name]
        parts = value if isinstance(value, tuple) else (value,)
        attr.set_value_date_quality(*parts, *self._stamp(name))

    def write_value(self, attr):
        self._set(name_of(attr), attr.get_write_value())

    def _stamp(self, name):
        quality = self._qualities.get(name, tango.AttrQuality.ATTR_VALID)
        stamp = self._changed_at.get(name, 0.0) if self.StampsChanges else time.time()
        return stamp + self._clock_offset, quality

    def _set(self, name, value):
        self._values[name], self._changed_at[name] = value, time.time()
        if name in ("v", "w", "x"):
            self.push_change_event(name, value, *self._stamp(name))

    @command(dtype_in=str, doc_in="JSON: value by attribute. Unlike a write, it sets no w_value")
    def SetMany(self, values):
        for name, value in json.loads(values).items():
            self._set(name, value)

    @command(dtype_in=str, doc_in="as for SetMany, but the events are lost")
    def SetSilently(self, values):
        for name, value in json.loads(values).items():
            self._values[name], self._changed_at[name] = value, time.time()

    @command(dtype_in=str, doc_in="JSON: seconds by attribute, or for request, hardware or bus")
    def SetDelays(self, delays):
        self._delays = json.loads(delays)

    @command(dtype_in=(str,), doc_in="the attributes that throw, or hardware")
    def SetThrowing(self, names):
        self._throwing = set(names)

    @command(dtype_in=(str,), doc_in="attribute, quality such as ATTR_ALARM")
    def SetQuality(self, arguments):
        self._qualities[arguments[0]] = tango.AttrQuality[arguments[1]]

    @command(dtype_in=str)
    def SetState(self, state):
        self.set_state(tango.DevState[state])

    @command(dtype_in=float, doc_in="seconds to add to every timestamp")
    def SetClockOffset(self, seconds):
        self._clock_offset = seconds

    @command(dtype_in=int, doc_in="the side of a square of zeros for ushort_image")
    def SetImageSide(self, side):
        self._values["ushort_image"] = np.zeros((side, side), np.uint16)

    @command(dtype_in=str)
    def Say(self, text):
        self._calls.append(["Say", text])

    @command
    def Refuse(self):
        tango.Except.throw_exception(*map(latin_1, ("Matériel", ERROR, "entrée")))

    @command(
        dtype_out=str, doc_out="JSON: the sizes of the latest requests, their count, and calls"
    )
    def Report(self):
        requests = {"sizes": self._requests[-20:], "requests": len(self._requests)}
        return json.dumps(requests | {"calls": self._calls})


if __name__ == "__main__":
    run((Untidy,), args=["Untidy", *sys.argv[1:]])
