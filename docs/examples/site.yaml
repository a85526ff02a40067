site:
  PhoneBook: ["%VAC:vac@example.org"]
  AreaConfigurations: ["Vacuum:SuppressWhen=BAKE_OUT"]
devices:
  sr/alarms/vacuum:
    server: PyAlarm/vacuum
    settings: {PollingPeriod: 1, AlarmThreshold: 2}
    alarms:
      - tag: IP_{{ n }}_P
        for_each: pumps.csv
        formula: sr/vc/ip-{{ n }}/p > {{ limit or 1e-7 }}
        receivers: ["%VAC"]
        options: {Latch: ack, Area: Vacuum}
      - tag: BAKE_OUT
        formula: sr/vc/oven-1/on
        severity: INFO
tests:
  - name: a spike is ignored, and a leak is not
    inputs:
      sr/vc/ip-1/p: {0s: 0, 5s: 1e-6, 6s: 0, 20s: 1e-6, 50s: unreadable}
    operator:
      - {at: 40s, tag: IP_1_P, do: acknowledge}
    expect:
      - {at: 10s, tag: IP_1_P, state: NORM}
      - {at: 30s, tag: IP_1_P, state: UNACK, told: [vac@example.org]}
      - {at: 60s, tag: IP_1_P, state: ACKED, told: []}
