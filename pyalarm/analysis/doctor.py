"""Backtests alarms of the live site: on the archive, or failing that on their history."""

import contextlib
from dataclasses import replace

from pyalarm.analysis.playback import needed_among
from pyalarm.analysis.rehearsal import groups_of, needed_for
from pyalarm.analysis.switched import SWITCH, on_a_switch
from pyalarm.analysis.tuning import Tuning
from pyalarm.api import AlarmAPI, AlarmError, client_of, stored_configs
from pyalarm.base.data import Json
from pyalarm.base.extras import MissingExtraError
from pyalarm.config import GroupConfig
from pyalarm.files import Archive, FileError, Recording, Series

_MOST_EVENTS = 50_000


class Doctor:
    """Its backtests have a `tuning`, if there is one, and say on what `basis`."""

    def __init__(self, api: AlarmAPI, since: float, until: float) -> None:
        self._api, self._period, client = api, (since, until), client_of(api)
        with client.errors():
            self._directory = client.database.directory()
        self._groups = groups_of(stored_configs(client).values(), self._directory)
        self._archive: Archive | None = None
        self._no_archive = ""

    def close(self) -> None:
        if self._archive:
            self._archive.close()

    def backtest(self, device: str, key: str) -> Json:
        if not (configs := needed_for([(device, key)], self._groups)):
            return {}
        try:
            return {
                "tuning": self._by_archive(configs, device, key),
                "basis": "the archive's values",
            }
        except (FileError, MissingExtraError, AlarmError) as error:
            self._no_archive = self._no_archive or str(error) * (self._archive is None)
            basis = f"history alone, so it is an estimate. HDB++ is of no help, since {error}"
        try:
            return {"tuning": self._by_history(self._groups[device].config, key), "basis": basis}
        except AlarmError as error:
            return {"basis": f"nothing: {error}"}

    def _by_archive(self, configs: list[GroupConfig], device: str, key: str) -> Json:
        if self._no_archive:
            raise AlarmError(self._no_archive)
        self._archive = self._archive or Archive()
        names = needed_among(self._archive.names, configs, self._directory)
        with contextlib.closing(self._archive.read(names, *self._period)) as recording:
            return Tuning(configs, self._directory, (device, key), recording).result()

    def _by_history(self, config: GroupConfig, key: str) -> Json:
        """History shows the alarm after its counter and delays, so a cure adds to those."""
        alarm, (since, until) = config.alarms[key], self._period
        known = client_of(self._api).ask_journal(config.device, "Timeline", ["0", "0"])
        since = min(max(since, known["kept"]), until - 1)
        events, _ = self._api.history(alarm.tag, since, until, _MOST_EVENTS)
        if len(events) == _MOST_EVENTS:
            since = events[-1]["time"]
        states = [(since, 0.0)] + [
            (e["time"], float(e["state"] in ("UNACK", "ACKED"))) for e in events[::-1] if e["state"]
        ]
        settings = replace(config.settings, enabled=True, startup_delay=0)
        alone = replace(config, alarms={key: on_a_switch(alarm)}, gate=None, settings=settings)
        with contextlib.closing(Recording()) as recording:
            recording.add(
                {SWITCH: Series.of([t for t, _ in states], [(v, None) for _, v in states])}
            )
            recording.end, recording.max_gap = until, float("inf")
            result = Tuning([alone], {}, (config.device, key), recording).result()
        counting = (alarm.options.threshold - 1) * settings.period
        own = {"OnDelay": alarm.options.on_delay, "OffDelay": alarm.options.off_delay}
        for cure in result["cures"]:
            pairs = (option.split("=") for option in cure["options"])
            cure["options"] = [f"{n}={float(v) + max(own[n], counting):g}" for n, v in pairs]
            cure["name"] = " and ".join(cure["options"])
        return result | {"trace": None}
