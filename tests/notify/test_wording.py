import time

import pytest

from pyalarm.config.settings import Settings
from pyalarm.notify import sms_text
from pyalarm.notify.digest import digest
from support.rig import Rig

NIGHT = {
    "AlarmDescriptions": "A:Water above 30 °C",
    "AlarmSeverities": "A:ERROR",
    "AlarmReceivers": "A:a@x.org,SMS:+1",
    "ConsoleURL": "https://alarms.x.org/",
    "AlertOnRecovery": "sms",
}


@pytest.fixture(autouse=True)
def in_madrid():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1")
        time.tzset()
        yield
    time.tzset()


def texts(rig):
    return [message.summary for message in rig.messages if message.channel == "sms"]


def test_a_message_says_what_how_urgent_when_which_value_what_to_do_and_where():
    rig = Rig(options="Guidance=Open valve 3", **NIGHT).cycle(v=31.123456789)
    assert texts(rig) == [
        "A ALARM (ERROR) 15 Jan 09:00 CET: Water above 30 degC; v=31.1235; Open valve 3 "
        "https://alarms.x.org/#alarm=A"
    ]
    mail = rig.messages[0]
    assert mail.subject == "A ALARM"
    assert mail.body.startswith(
        "TAG: A\nALARM at 2027-01-15 09:00:01 CET\n\nDescription: Water above 30 °C\n"
        "Priority: ERROR\nGuidance: Open valve 3\n"
        "Console: https://alarms.x.org/#alarm=lab/ct/alarms/A\n"
    )


def test_an_escalation_and_a_return_do_not_look_like_the_first_sms():
    rig = Rig(options="Escalate=1:SMS:+1", **NIGHT).cycle(v=9, times=2).cycle(v=0).cycle(v=9)
    assert [text.partition(" 15 Jan")[0] for text in texts(rig)] == [
        *("A ALARM (ERROR)", "A ALARM (ERROR, ESCALATED)"),
        *("A RECOVERED (ERROR)", "A ALARM (ERROR, again)"),
    ]


@pytest.mark.parametrize("limit", [40, 70, 100, 135, 160])
def test_long_parts_share_an_sms_and_a_link_is_whole_or_absent(limit):
    long = NIGHT | {"AlarmDescriptions": "A:" + "[hot] " * 50, "SMSMaxLength": limit}
    [text] = texts(Rig(options="Guidance=" + "Run! " * 4, **long).cycle(v=9))
    assert sms_text.length(text) <= limit
    assert text.endswith("#alarm=A") == ("http" in text) == (limit > 100)
    assert ("v=9" in text and "Run!" in text) == (limit >= 70)


def test_an_sms_keeps_to_its_alphabet_but_loses_no_other_script():
    assert sms_text.for_sms("5 µA ±2° “Łódź” 10 Ω m² é") == '5 uA +/-2deg "Lodz" 10 Ω m2 é'
    assert sms_text.for_sms("Пожар") == "Пожар"


def test_templates_are_filled_and_cannot_make_a_recovery_look_like_an_alarm():
    rig = Rig(MailSubject="[$DEVICE] $DESCRIPTION", SMSText="$MESSAGE $TAG", **NIGHT)
    rig.states(9, 0)
    subject = "[LAB_CT_ALARMS] Water above 30 °C"
    assert (rig.sent(), texts(rig)) == (
        [subject, f"RECOVERED: {subject}"],
        ["ALARM A", "RECOVERED A"],
    )


def test_a_template_that_is_cut_still_tells_a_recovery():
    long = NIGHT | {"AlarmDescriptions": "A:" + "hot " * 50, "SMSText": "$DESCRIPTION $MESSAGE"}
    assert texts(Rig(**long).cycle(v=9).cycle(v=0))[1].startswith("RECOVERED: hot")


def test_a_late_escalation_gives_the_value_that_tripped_and_a_disabling_its_end():
    rig = Rig(options="Escalate=3:b@x.org", **NIGHT).cycle(v=9).cycle(v=0, times=4)
    [late, _] = [message.body for message in rig.messages if message.address == "b@x.org"]
    assert ("t/m/1/v = 9" in late, "it has returned" in late) == (True, True)
    assert "until 15 Jan 10:00 CET" in texts(rig.disable(seconds=3600))[-1]


def test_the_mails_of_an_occurrence_are_one_thread():
    rig = Rig(options="Latch=ack", AlertOnRecovery=True)
    rig.cycle(v=9).acknowledge().states(0, 9)
    first, *later, anew = [(m.data["thread"], m.data["is_first"]) for m in rig.messages]
    assert (first[1], later, anew[1]) == (True, [(first[0], False)] * 2, True)
    assert anew[0] != first[0]


def flood(receiver, recoveries=30):
    rig = Rig(
        AlarmList=[*(f"OLD{n}:t/m/1/v > 5" for n in range(recoveries)), "FIRE:t/m/1/v < 1"],
        AlarmSeverities="OLD7:ALARM",
        AlarmConfigurations="FIRE:Guidance=Leave the hall",
        AlarmReceivers="",
        GlobalReceivers=receiver,
        AlertOnRecovery="sms",
    ).cycle(v=9)
    rig.messages.clear()
    for message in rig.cycle(v=0).messages:
        message.device = "a/b/c"
    return rig.messages


def test_in_a_digest_new_alarms_lead_by_name_and_with_guidance():
    messages = flood("a@x.org")
    mail = digest(messages, Settings())
    assert mail.subject == "DIGEST of a/b/c: 1 ALARM (FIRE), 30 RECOVERED"
    fire, guidance, next_one = mail.body.splitlines()[2:5]
    assert ("FIRE ALARM" in fire, "OLD7 RECOVERED" in next_one) == (True, True)
    assert (guidance.strip(), mail.id) == (
        "Guidance: Leave the hall",
        digest(messages, Settings()).id,
    )
    assert digest(flood("SMS:+1"), Settings()).summary == (
        "DIGEST 15 Jan 09:00 CET 1 ALARM (WARNING): FIRE (Leave the hall); 30 RECOVERED"
    )


def test_an_sms_digest_does_not_hide_an_alarm_that_came_and_went():
    messages = Rig(**NIGHT).cycle(v=9).cycle(v=0).messages[1::2]
    assert digest(messages, Settings()).summary.endswith("1 ALARM then RECOVERED: A")


def with_a_door(**properties):
    lines = {"AlarmList": ["VAC:t/m/1/v > 5", "DOOR:t/m/1/d > 5"], "GlobalReceivers": "SMS:+1"}
    lines |= {"AlarmSeverities": ["VAC:ALARM", "DOOR:INFO"], "AlertOnRecovery": "sms"}
    return Rig(AlarmReceivers=[], **lines, **properties).cycle(v=9, d=0)


def test_in_a_digest_a_reminder_that_is_news_counts_as_an_alarm():
    back = with_a_door(Reminder=30).cycle(v=0).cycle(v=9, d=9).messages[2:]
    with_its_alarm = with_a_door(Reminder=2).cycle(d=9).wait(1).messages
    for messages in (back, with_its_alarm):
        assert "REMINDER" in [message.event for message in messages]
        assert digest(messages, Settings()).summary.endswith(" 2 ALARM (ALARM): VAC DOOR")
    known = digest(with_its_alarm[1:], Settings()).summary
    assert known.endswith(" 1 ALARM (INFO): DOOR; 1 REMINDER: VAC")


def test_an_sms_digest_names_the_ends_if_it_has_room():
    messages = with_a_door().cycle(v=0, d=9).messages[1:]
    assert digest(messages, Settings()).summary.endswith("(INFO): DOOR; 1 RECOVERED: VAC")


def test_a_digest_of_a_storm_lists_each_alarms_last_alarm_and_last_word():
    messages = Rig(**NIGHT).cycle(v=9).cycle(v=0).messages[::2] * 3000
    mail = digest(messages, Settings())
    assert mail.subject == "DIGEST of : 3000 ALARM (A), 3000 RECOVERED"
    head, _, *rows = (row for row in mail.body.splitlines() if "Guidance" not in row)
    assert head.startswith("6000 messages")
    assert [" A ALARM" in rows[0], " A RECOVERED" in rows[1], len(rows)] == [True, True, 2]


def test_a_digest_fits_a_chat_and_says_what_is_left_out():
    messages = flood("ntfy://t", 300)
    messages[0].device = "x/y/z"
    chat = digest(messages, Settings())
    assert (len(chat.body.encode()) < 4000, chat.subject[:19]) == (True, "DIGEST of 2 devices")
    assert chat.body.endswith(f"and {301 - chat.body.count(' CET ')} more messages\n")
