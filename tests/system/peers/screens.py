"""Works PANIC's unmodified GUI, or a TaurusForm, as an operator would. Runs among the peers."""

import json
import os
import sys
import time

import tango
from PyQt5 import QtWidgets
from taurus.qt.qtgui.application import TaurusApplication

application = TaurusApplication([sys.argv[0]], cmd_line_parser=None)
plant = tango.DeviceProxy("t/m/1")
seen = []


def wait_for(what, check):
    deadline = time.monotonic() + 40
    while not check():
        if time.monotonic() > deadline:
            finish(f"never: {what}")
        application.processEvents()
        time.sleep(0.02)
    seen.append(what)


def finish(*last):
    print("\nRESULT", json.dumps([*seen, *last]), flush=True)
    os._exit(0)


def taurus_form():
    import taurus
    from taurus.qt.qtgui.panel import TaurusForm

    form = TaurusForm()
    form.setModel(["lab/ct/alarms/HIGH"])
    form.show()
    model = taurus.Attribute("lab/ct/alarms/HIGH")
    wait_for("events", lambda: model.isUsingEvents() and not model.isPollingActive())
    wait_for("false", lambda: form[0].readWidget().getDisplayValue() == "False")
    colour = form[0].readWidget().getLedStatus(), form[0].readWidget().getLedColor()
    plant.v = 9.0
    wait_for(
        "true",
        lambda: (form[0].readWidget().getLedStatus(), form[0].readWidget().getLedColor()) != colour,
    )


def panic_gui():
    from panic.gui import actions
    from panic.gui.gui import AlarmGUI

    # The operator's answers to its dialogs.
    QtWidgets.QInputDialog.getText = lambda *_: ("from the GUI", True)
    QtWidgets.QMessageBox.warning = lambda *said: print(said[1:3]) or QtWidgets.QMessageBox.Ok
    gui = AlarmGUI(filters="*", options={}, mainwindow=True)
    rows = gui._ui.listWidget

    def shows(state):
        wait_for(
            state,
            lambda: any(
                "HIGH" in (t := rows.item(i).text()) and state in t for i in range(rows.count())
            ),
        )

    shows("NORM")
    plant.v = 9.0
    shows("UNACK")
    actions.AcknowledgeAlarm(gui, gui.api["HIGH"])
    shows("ACKED")
    plant.v = 0.0
    shows("RTNUN")
    actions.ResetAlarm(gui, gui.api["HIGH"])
    shows("NORM")
    actions.ChangeDisabled(gui, gui.api["HIGH"])
    shows("SHLVD")


{"taurus": taurus_form, "panic": panic_gui}[sys.argv[1]]()
finish()
