site_name: PyAlarm
site_dir: build/manual
strict: true
theme:
  font: false  # control networks have no internet
  features: [navigation.sections, navigation.footer, content.code.copy]
markdown_extensions: [pymdownx.superfences, {toc: {permalink: true}}]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - tutorial.md
  - concepts.md
  - Run it:
      - how-to/install.md
      - how-to/astor.md
      - how-to/systemd.md
      - how-to/jive-and-taurus.md
      - how-to/console.md
      - how-to/serve-the-console.md
  - Switch over:
      - how-to/from-panic.md
      - how-to/from-achtung.md
      - how-to/from-alarmhandler.md
  - Define alarms:
      - how-to/recipes.md
      - how-to/change-alarms.md
      - how-to/edit-in-the-console.md
      - how-to/site-file.md
      - how-to/import.md
      - how-to/calm-an-alarm.md
      - how-to/maintenance.md
  - Tell people:
      - how-to/mail.md
      - how-to/phones.md
      - how-to/nights.md
  - Keep it alive:
      - how-to/watch-the-server.md
      - how-to/standby.md
      - how-to/backup.md
      - how-to/move-a-device.md
  - Look back:
      - how-to/why-and-who.md
      - how-to/report.md
  - troubleshooting.md
  - guarantees.md
  - Reference:
      - reference/settings.md
      - reference/formulas.md
      - reference/life-cycle.md
      - reference/receivers.md
      - reference/tango.md
      - reference/alarmctl.md
      - reference/interfaces.md
      - reference/other-systems.md
      - reference/performance.md
  - architecture.md
