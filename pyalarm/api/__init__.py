"""The client side: `AlarmAPI`, and the tools that `alarmctl` and the web console build on it."""
