"""The `alarmctl` command."""
