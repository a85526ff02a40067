# Alert rules for Prometheus. They expect the console to be scraped as the job "pyalarm".
groups:
  - name: pyalarm
    rules:
      - alert: PyAlarmIsNotScraped
        expr: up{job="pyalarm"} == 0 or absent(up{job="pyalarm"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The console does not answer, so nothing watches PyAlarm"
      - alert: PyAlarmHasNoDevices
        expr: up{job="pyalarm"} == 1 unless on (job, instance) pyalarm_device_up
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The console finds no PyAlarm device"
      - alert: PyAlarmDeviceIsDown
        expr: pyalarm_device_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} does not answer, so its alarms are not watched"
      - alert: PyAlarmDeviceHasFault
        expr: pyalarm_device_fault == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} is in FAULT; read its Status"
      - alert: PyAlarmMessagesWait
        expr: pyalarm_oldest_message_age_seconds > 900
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A message of {{ $labels.device }} has waited for over 15 minutes"
      - alert: PyAlarmMessagesAreLost
        expr: pyalarm_undelivered_messages > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} has given messages up; see alarmctl outbox"
      - alert: PyAlarmIsBlind
        expr: pyalarm_blind_alarms > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} alarms of {{ $labels.device }} are blind"
      - alert: PyAlarmNobodyAnswers
        expr: sum by (area) (pyalarm_area_alarms{state="UNACK", priority=~"ALARM|ERROR"}) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The area '{{ $labels.area }}' has had urgent, unacknowledged alarms for 30 minutes"
