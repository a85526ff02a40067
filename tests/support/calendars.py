def event(title, *lines, uid=None):
    head = ["BEGIN:VEVENT", f"UID:{uid or title}", "DTSTAMP:20260101T000000Z", f"SUMMARY:{title}"]
    return "\r\n".join([*head, *lines, "END:VEVENT"])


def calendar(*lines):
    return "\r\n".join(["BEGIN:VCALENDAR", "VERSION:2.0", *lines, "END:VCALENDAR", ""])
