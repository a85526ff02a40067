import pytest

from support.rig import Rig

EVERYTHING = "A:a@x.org,SMS:+1,TG:2,ntfy://t,http://127.0.0.1:9,file:log,HTML"
MACHINES = {"webhook", "file", "html"}


def hearing(event, **properties):
    rig = Rig(AlarmReceivers=EVERYTHING, Reminder=1, **properties)
    rig.states(9, 9, 0)
    return {message.channel for message in rig.messages if message.event == event}


@pytest.mark.parametrize(
    ("event", "properties", "people"),
    [
        ("ALARM", {}, "mail chat sms tg"),
        ("ALARM", {"AlarmSeverities": "A:DEBUG"}, "mail chat tg"),
        ("REMINDER", {}, "mail chat"),
        ("REMINDER", {"AlertOnRecovery": "sms"}, "mail chat sms"),
        ("RECOVERED", {}, ""),
        ("RECOVERED", {"AlertOnRecovery": "true"}, "mail chat"),
        ("RECOVERED", {"AlertOnRecovery": "email,tg"}, "mail chat tg"),
    ],
)
def test_who_hears_what(event, properties, people):
    assert hearing(event, **properties) == MACHINES | set(people.split())


def test_keywords_are_filled_in_after_splitting_and_only_once():
    rig = Rig(
        AlarmDescriptions="A:hot, $(reboot) $MESSAGE",
        AlarmReceivers="A:ACTION(ALARM:command,a/b/c/d,$DESCRIPTION,[$TAG,int(1)],$DEVICE;"
        "reset:command,a/b/c/e)",
    ).cycle(v=9)
    [action] = rig.messages
    assert action.data["arguments"] == ["hot, $(reboot) $MESSAGE", ["A", "1"], "LAB_CT_ALARMS"]
    assert rig.reset().messages[-1].data["target"] == "a/b/c/e"


def test_text_cannot_leave_the_folder_of_a_file():
    rig = Rig(AlarmDescriptions="A:../../x", AlarmReceivers="A:file:logs/$DESCRIPTION.log")
    path = rig.cycle(v=9).messages[0].data["path"]
    assert (path.count("/"), ".." in path) == (1, False)
