# Dagster's settings for a server. docs/deployment.md says which parts a smaller one can leave out.
telemetry:
  enabled: false
nux:
  enabled: false

retention:
  sensor:
    purge_after_days: 7

concurrency:
  runs:
    max_concurrent_runs: 2 # one for each worker
    # A second run of an agency queues behind its first.
    tag_concurrency_limits:
      - key: dagster/partition
        value: {applyLimitPerUniqueValue: true}
        limit: 1

run_monitoring:
  enabled: true
  start_timeout_seconds: 3600
  max_runtime_seconds: 10800

storage:
  postgres:
    postgres_url: {env: POSTGRES_URL}

run_launcher:
  module: dagster_celery.launcher
  class: CeleryRunLauncher
  config:
    broker: {env: REDIS_URL}
    backend: {env: REDIS_URL}
    config_source:
      broker_transport_options: {visibility_timeout: 14400, max_retries: 3}
