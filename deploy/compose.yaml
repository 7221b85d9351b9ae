# Dagster's web page and daemon, PostgreSQL, Redis and two workers. docs/deployment.md says how to start it.
name: evenload

x-evenload: &evenload
  build: ..
  user: ${EVENLOAD_USER:-1000:1000}
  init: true
  restart: unless-stopped
  env_file: .env
  environment:
    POSTGRES_URL: postgresql+psycopg2://dagster:${POSTGRES_PASSWORD:?set it in deploy/.env}@postgres:5432/dagster
    REDIS_URL: redis://:${REDIS_PASSWORD:?set it in deploy/.env}@redis:6379/0
  volumes:
    - ./agencies:/srv/agencies
    - dagster:/srv/dagster
    - ./dagster.yaml:/srv/dagster/dagster.yaml:ro
    - cache:/var/cache/evenload
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_started}

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: dagster
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which is closed while the image makes its database.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, dagster]
      interval: 2s
      retries: 60

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --requirepass, "${REDIS_PASSWORD}"]

  # Makes or upgrades Dagster's tables, before four processes try to at once.
  migrate:
    <<: *evenload
    restart: "no"
    command: [dagster, instance, migrate]
    depends_on:
      postgres: {condition: service_healthy}

  webserver:
    <<: *evenload
    command: [dagster-webserver, -m, pipeline.definitions, --host, 0.0.0.0, --port, "3000"]
    ports:
      - 127.0.0.1:3000:3000 # it has no login

  daemon:
    <<: *evenload
    command: [dagster-daemon, run, -m, pipeline.definitions]

  worker-1:
    <<: *evenload
    command: [celery, -A, pipeline.worker, worker, --concurrency, "1", --loglevel, INFO, -n, one@evenload]

  worker-2:
    <<: *evenload
    command: [celery, -A, pipeline.worker, worker, --concurrency, "1", --loglevel, INFO, -n, two@evenload]

volumes:
  cache:
  dagster:
  postgres:
