"""The commands of `alarmctl`. Their modules are slow to import, so their summaries stand here."""

# By the title of a panel and its module: each command's function and summary.
# fmt: off
PANELS: dict[tuple[str, str], dict[str, tuple[str, str]]] = {
    ("Look", "look"): {
        "list": ("list_alarms", "List alarms, most urgent first."),
        "show": ("show", "Show an alarm, or each of a pattern or @area, with its inputs."),
        "watch": ("watch",
            "Print each event as it happens, until Ctrl-C. With --json, one object to a line."),
        "areas": ("areas", "Show the tree of areas, merged across devices."),
        "history": ("history", "List past events, newest first."),
        "eval": ("evaluate", "Evaluate a formula now, and show each input's value."),
        "kpi": ("kpi", "Measure the alarm load, beside the targets commonly quoted from ISA-18.2."),
    },
    ("Explain", "explain"): {
        "why": ("why", "Tell why an alarm is raised or not, and what became of its messages."),
        "who": ("who",
            "Show who would be told of an alarm that nobody answers, and why. Sends nothing."),
        "report": ("report",
            "Write a month's figures, worst alarms and floods as one printable file."),
    },
    ("Operate", "operate"): {
        "ack": ("ack", "Acknowledge alarms."),
        "reset": ("reset", "Clear alarms. A condition that still holds raises its alarm anew."),
        "disable": ("disable", "Shelve alarms, now or in a planned window; shelve does the same."),
        "enable": ("enable", "Watch disabled alarms again. Planned windows stay; see cancel."),
        "disablings": ("list_disablings",
            "List the disablings that are in force, and the planned windows."),
        "cancel": ("cancel",
            "Cancel planned windows, or end disablings. Others of the same alarms stay."),
        "retire": ("retire",
            "Take attributes that are gone out of every FIND. One that returns is found again."),
    },
    ("On call", "on_call"): {
        "oncall": ("oncall", "Show who is on call, or let someone stand in for a while."),
    },
    ("Health", "health"): {
        "status": ("status", "Show each server, and what keeps it from watching or telling."),
        "outbox": ("outbox",
            "List messages that wait or were given up; retry them now, or drop them."),
        "test": ("send_test",
            "Send a message marked as a test, and show each receiver's result. Runs no action."),
    },
    ("Configure", "configure"): {
        "add": ("add", "Define a new alarm."),
        "edit": ("edit", "Change an alarm. It keeps its state. -o replaces all its options."),
        "remove": ("remove", "Delete an alarm's definition. Its history stays."),
        "move": ("move",
            "Move an alarm to another device, with its state. If it is interrupted, run it again."),
    },
    ("Settings and changes", "settings"): {
        "set": ("set_settings",
            "Read or write settings. Those for the site go there, unless a device is named."),
        "changes": ("changes", "List the changes that devices have loaded, newest first."),
        "undo": ("undo",
            "Take one change or a whole import back: by default the latest. That is a change too."),
    },
    ("Files", "files"): {
        "check": ("check", "Find every problem in a file, or in the live configuration."),
        "import": ("import_file", "Show what a file would change, and apply it with --write."),
        "export": ("export", "Write the site's alarms to a file."),
        "diff": ("diff",
            "Exit with 1 if the site differs from a file, and show what an import would change."),
        "schema": ("schema", "Print the JSON Schema of site files, for your editor."),
        "copy-journal": ("copy_journal",
            "Copy state, history and pending messages to another database."),
    },
    ("Back up", "backups"): {
        "backup": ("backup",
            "Save the running site's definitions, states, history and unsent messages."),
        "restore": ("restore",
            "Show what a backup would bring back, and do that with --write."),
    },
    ("Backtest", "backtest"): {
        "replay": ("replay",
            "Run a configuration over recorded values, and list what would have happened."),
        "tune": ("tune",
            "Backtest delays, deadbands and limits for an alarm, and show the best cures."),
    },
    ("Switch over", "switching"): {
        "shadow": ("shadow",
            "Run our engine beside the live servers, and report where they differ. Sends nothing."),
        "adopt": ("adopt",
            "Take active, acknowledged and disabled alarms over from a running PANIC."),
        "convert": ("convert",
            "Turn a configuration of Achtung or of Elettra's AlarmHandler into ours."),
    },
    ("Serve", "serve"): {
        "web": ("web", "Serve the operator's console. Off loopback, acting needs a login."),
        "telegram": ("telegram",
            "Make the Acknowledge buttons of Telegram messages work. Run one for the whole site."),
        "passwd": ("passwd",
            "Add a login for the console, change its password or rights, or remove it."),
        "demo": ("demo", "Run a small simulated site on loopback, until Ctrl-C."),
    },
}
# fmt: on
OTHER_NAMES = {"shelve": "disable", "unshelve": "enable", "acknowledge": "ack"}
