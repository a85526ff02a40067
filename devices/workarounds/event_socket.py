"""Keeps cppTango 10.3 from crashing in the first ten minutes after the machine's boot.

It records "nobody has subscribed to interface changes" as a subscription at zero on the steady
clock, which stays valid for 600 s. Until then each change to a device's attributes is pushed as an
event, through a socket that only a real client's first subscription opens.
"""

from functools import cache

from .admin import admin_proxy


@cache
def open_event_socket() -> None:
    """Call it before attributes change on a device that is being served."""
    admin = admin_proxy()
    # Any action but "subscribe" opens the socket and records no subscriber.
    admin.command_inout("ZmqEventSubscriptionChange", [admin.dev_name(), "", "open", "intr_change"])
