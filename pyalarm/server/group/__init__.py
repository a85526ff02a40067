"""One device's alarms at work: from its properties and readings to its journal and messages."""
