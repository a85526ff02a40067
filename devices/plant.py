"""A simulated plant for the demo, the tests and the benchmarks: `python -m ... <instance>`."""

import json
import sys
import time
from typing import Any

import tango
from tango.server import Device, attribute, command, device_property, run

from .workarounds.event_socket import open_event_socket

_SERVER = {"reads": 0}


def _format_of(value: Any, given: str | list[str] | None) -> dict[str, Any]:
    """A list makes a spectrum, and a list of lists an image; of floats, unless a type is given."""
    dtype: Any = given or (float if isinstance(value, list) else type(value))
    details: dict[str, Any] = {}
    if isinstance(given, list):
        dtype, details["enum_labels"] = "DevEnum", given
    if isinstance(value, list):
        dtype, details["max_dim_x"] = (dtype,), 100_000
        if value and isinstance(value[0], list):
            dtype = (dtype,)
            details.update(max_dim_x=len(value[0]), max_dim_y=len(value))
    return {"dtype": dtype, **details}


class Plant(Device):
    """Writable attributes that push change events, and commands that only record their calls."""

    Values = device_property(dtype=str, default_value="{}", doc="JSON: first value by attribute")
    Units = device_property(dtype=str, default_value="{}", doc="JSON: unit by attribute")
    Types = device_property(
        dtype=str, default_value="{}", doc="JSON: by attribute, a type such as DevUShort, or labels"
    )
    PushEvents = device_property(dtype=bool, default_value=True)

    def init_device(self) -> None:
        super().init_device()
        self._values: dict[str, Any] = json.loads(self.Values)
        self._qualities = dict.fromkeys(self._values, tango.AttrQuality.ATTR_VALID)
        self._calls: list[list[Any]] = []
        self._reads = self._requests = 0
        self._delay = 0.0
        self.set_state(tango.DevState.ON)

    def initialize_dynamic_attributes(self) -> None:
        units, types = json.loads(self.Units), json.loads(self.Types)
        for name, value in self._values.items():
            self.add_attribute(
                attribute(
                    name=name,
                    unit=units.get(name, ""),
                    access=tango.AttrWriteType.READ_WRITE,
                    read_green_mode=False,
                    fget=self.read_value,
                    fset=self.write_value,
                    **_format_of(value, types.get(name)),
                )
            )
            self.set_change_event(name, self.PushEvents, False)

    def read_attr_hardware(self, indices: list[int]) -> None:
        _SERVER["reads"] += len(indices)
        self._requests += 1

    def read_value(self, attr: Any) -> None:
        self._reads += 1
        if self._delay:
            time.sleep(self._delay)
        name = attr.get_name()
        attr.set_value_date_quality(self._values[name], time.time(), self._qualities[name])

    def write_value(self, attr: Any) -> None:
        name, value = attr.get_name(), attr.get_write_value()
        if isinstance(value, bool):
            self._calls.append([name, value])
        self._set(name, value)

    def _set(self, name: str, value: Any) -> None:
        self._values[name] = value
        if self.PushEvents:
            self.push_change_event(name, value, time.time(), self._qualities[name])

    @command(dtype_in=str, doc_in="JSON: value by attribute")
    def SetMany(self, values: str) -> None:
        for name, value in json.loads(values).items():
            self._set(name, value)

    @command(dtype_in=(str,), doc_in="attribute, quality such as ATTR_ALARM")
    def SetQuality(self, arguments: list[str]) -> None:
        name, quality = arguments
        self._qualities[name] = tango.AttrQuality[quality]
        self._set(name, self._values[name])

    @command(dtype_in=str, doc_in="a state such as FAULT")
    def SetState(self, state: str) -> None:
        self.set_state(tango.DevState[state])

    @command(dtype_in=float, doc_in="seconds that each attribute takes to read")
    def SetDelay(self, seconds: float) -> None:
        self._delay = seconds

    @command(dtype_in=(str,), doc_in="attribute, how many change events to push at once")
    def Storm(self, arguments: list[str]) -> None:
        for step in range(int(arguments[1])):
            self._set(arguments[0], step % 100 / 100)

    @command(dtype_out=str, doc_out="JSON: attributes read, read requests, and calls")
    def Report(self) -> str:
        return json.dumps({"reads": self._reads, "requests": self._requests, "calls": self._calls})

    @command(dtype_out=int, doc_out="attributes read from all devices of this server")
    def ServerReads(self) -> int:
        return _SERVER["reads"]

    @command
    def Stop(self) -> None:
        self._calls.append(["Stop"])

    @command(dtype_in=float)
    def Move(self, position: float) -> None:
        self._calls.append(["Move", position])

    @command(dtype_in=("int32",))
    def Go(self, steps: list[int]) -> None:
        self._calls.append(["Go", [int(step) for step in steps]])

    @command(dtype_in=str)
    def Say(self, text: str) -> None:
        self._calls.append(["Say", text])


if __name__ == "__main__":
    run((Plant,), args=["Plant", *sys.argv[1:]], post_init_callback=open_event_socket)
