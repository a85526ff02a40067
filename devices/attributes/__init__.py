"""The attributes that come and go with the alarms, and the events of all."""
