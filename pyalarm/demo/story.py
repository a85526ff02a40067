"""The demo's plant, its alarms, and what happens to them."""

import json
from pathlib import Path
from typing import Any, NamedTuple

GAUGE, PUMP, WATER, CRYO = "sr/vc/gauge-01", "sr/vc/pump-01", "sr/wat/loop-01", "sr/cryo/tank-01"
GAUGE_2, MAGNETS, MONITOR = "sr/vc/gauge-02", "sr/mag/plc-01", "sr/rad/monitor-01"
_COILS = [f"Q{number:02}" for number in range(1, 25)]
_PLACES = ("hall", "roof", "tunnel")


def _plant(units: dict[str, str], **values: object) -> dict[str, object]:
    return {"Values": json.dumps(values), "Units": json.dumps(units)}


PLANT = {
    GAUGE: _plant({"pressure": "mbar"}, pressure=2e-9),
    GAUGE_2: _plant({"pressure": "mbar"}, pressure=3e-9),
    PUMP: _plant({"current": "mA"}, current=0.4, bakeout=False),
    WATER: _plant({"flow": "l/min", "temperature": "C"}, flow=12.0, temperature=21.0, lamp=False),
    CRYO: _plant({"level": "%", "speed": "Hz"}, level=82.0, speed=50.0),
    MAGNETS: _plant({}, **dict.fromkeys(_COILS, 35.0)),
    "lab/oven/1": _plant({"temperature": "C"}, temperature=20.0),  # for the tutorial
}
LOST_PLANT = {MONITOR: _plant({}, **dict.fromkeys(_PLACES, 0.1))}  # in a server that dies


class _Alarm(NamedTuple):
    formula: str
    description: str
    severity: str
    receivers: str
    options: str


def _tables(**alarms: _Alarm) -> dict[str, object]:
    names = (
        "AlarmList",
        "AlarmDescriptions",
        "AlarmSeverities",
        "AlarmReceivers",
        "AlarmConfigurations",
    )
    return {
        name: [f"{tag}:{alarm[i]}" for tag, alarm in alarms.items()] for i, name in enumerate(names)
    }


# fmt: off
ALARMS = {
    "sr/alarms/vacuum": _tables(
        PRESSURE_HIGH=_Alarm(
            f"{GAUGE}/pressure > 1e-6", "Pressure in sector 1 is too high", "ALARM", "%VACUUM",
            "Area=Vacuum/Sector 1;Guidance=Close the sector valves, then call the vacuum group."),
        ANY_GAUGE=_Alarm(
            "any(p > 1e-7 for p in FIND(sr/vc/gauge-*/pressure))", "A gauge is above 1e-7 mbar",
            "WARNING", "SNAP", "Area=Vacuum;Latch=none"),
        PUMP_CURRENT=_Alarm(
            f"{PUMP}/current > 5", "The ion pump draws too much current", "WARNING", "SNAP",
            f"Area=Vacuum/Sector 2;Latch=ack;OnDelay=1;EndWhen={PUMP}/current < 1;"
            f"SuppressWhen={PUMP}/bakeout"),
        PUMP_FAULT=_Alarm(
            f"{PUMP} == FAULT", "The ion pump is in fault or unreachable", "ALARM", "%VACUUM",
            "Area=Vacuum/Sector 2"),
    ),
    "sr/alarms/utilities": _tables(
        WATER_FLOW=_Alarm(
            f"{WATER}/flow < 5", "Cooling water has stopped", "ERROR", "%COOLING",
            "Area=Cooling/Water;Latch=ack;Guidance=Check the pump before the magnets trip."),
        WATER_TEMP=_Alarm(
            f"LIMITS({WATER}/temperature, lo=15, hi=26, hihi=32, deadband=1, "
            f"hihi_priority='ALARM', hi_contact='{WATER}/lamp')", "Cooling water temperature",
            "WARNING", "cooling@example.org", "Area=Cooling/Water;Latch=ack"),
        CRYO=_Alarm(
            f"WORST(LINK({CRYO}/level, text='He level %VAL% %EGU%'), "
            f"LINK({CRYO}/speed, override=MINOR), idle='Cryo OK')", "Helium plant", "WARNING",
            "cooling@example.org", "Area=Cooling/Cryogenics;Latch=ack"),
    ),
    "sr/alarms/ring": _tables(
        **{f"{coil}_HOT": _Alarm(
            f"{MAGNETS}/{coil} > 60", f"The coil of quadrupole {coil} is hot", "WARNING",
            "magnets@example.org", f"Area=Magnets/Sector {1 + number // 8};Latch=ack")
           for number, coil in enumerate(_COILS)},
        **{f"DOSE_{place.upper()}": _Alarm(
            f"{MONITOR}/{place} > 5", f"The dose rate is high: {place}", "ALARM",
            "safety@example.org", "Area=Safety")
           for place in _PLACES},
    ),
}
# fmt: on

SETTINGS = {"PollingPeriod": 0.5, "AlarmThreshold": 2, "AutoReset": 2, "AlertOnRecovery": "email"}
PHONE_BOOK = [
    "%VACUUM:vacuum@example.org",
    "%COOLING:cooling@example.org,SMS:+15550100",
    "%TEAM_A:vacuum-a@example.org",
    "%TEAM_B:vacuum-b@example.org",
]


def on_call(folder: Path) -> dict[str, Any]:
    """The site's settings, and a calendar in which two teams take turns by the week."""
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//PyAlarm//Demo//EN"]
    for team, monday in (("A", "20240101"), ("B", "20240108")):
        lines += ["BEGIN:VEVENT", f"UID:{team}", f"SUMMARY:Team {team}", f"DTSTART:{monday}T080000"]
        lines += ["DURATION:P1W", "RRULE:FREQ=WEEKLY;INTERVAL=2", "END:VEVENT"]
    (calendar := folder / "rota.ics").write_text("\r\n".join([*lines, "END:VCALENDAR", ""]))
    return {
        "Schedules": ["OFF_HOURS:Mon-Fri 18:00-08:00", "OFF_HOURS:Fri 18:00..Mon 08:00"],
        "OnCall": [f"%VACUUM:*:calendar:{calendar}", "%COOLING:OFF_HOURS:%COOLING,SMS:+15550101"],
    }


class Step(NamedTuple):
    at: float  # seconds into the story
    says: str
    device: str
    values: dict[str, Any]  # without any, its server dies or comes back
    quality: tuple[str, str] | None = None


LENGTH = 60.0
STEPS = (
    Step(0.5, "a leak opens in sector 1", GAUGE, {"pressure": 4e-6}),
    Step(3, "the leak is closed", GAUGE, {"pressure": 2e-9}),
    Step(4, "the cooling water falters", WATER, {"flow": 10.5, "temperature": 21.5}),
    Step(5.5, "it falters more", WATER, {"flow": 7.0, "temperature": 22.5}),
    Step(7, "the cooling water stops", WATER, {"flow": 0.4, "temperature": 24.5}),
    Step(9, "the water warms up", WATER, {"temperature": 28.5}),
    Step(11, "the water gets hot", WATER, {"temperature": 34.0}),
    Step(13, "helium runs low", CRYO, {"level": 18.0}, ("level", "ATTR_WARNING")),
    Step(15, "the ion pump strains", PUMP, {"current": 7.2}),
    *(
        Step(16 + 2 * sector, f"the magnets of sector {sector + 1} heat up", MAGNETS, hot)
        for sector in range(3)
        if (hot := dict.fromkeys(_COILS[8 * sector : 8 * sector + 8], 66.0 + sector))
    ),
    Step(24, "the radiation monitor dies", MONITOR, {}),
    Step(40, "the water flows again", WATER, {"flow": 12.0, "temperature": 21.0}),
    Step(42, "the magnets cool down", MAGNETS, dict.fromkeys(_COILS, 35.0)),
    Step(43, "helium is refilled", CRYO, {"level": 82.0}, ("level", "ATTR_VALID")),
    Step(46, "the ion pump recovers", PUMP, {"current": 0.4}),
    Step(48, "the radiation monitor is back", MONITOR, {}),
)
ACKNOWLEDGE_AT = 54.0
