"""Site files: a site's alarms and their tests, in YAML."""
