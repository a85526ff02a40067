"""Turns a configuration of Achtung, the other server of class PyAlarm, into ours."""
