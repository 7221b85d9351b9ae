# Read by `dagster dev` in this folder when DAGSTER_HOME is not set. docs/deployment.md has one for a server.
telemetry:
  enabled: false
nux:
  enabled: false
