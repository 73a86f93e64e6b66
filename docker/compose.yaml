# Airflow with Celery workers, and the watcher, on one host. Run ./configure.sh first; see docs/cluster.md.
# 0.0.0.0 below is a container's own network. The host is offered only what `ports` lists, on loopback.

x-gasledger: &gasledger
  image: gasledger:local
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-airflow-settings: &airflow-settings
  AIRFLOW__CORE__EXECUTOR: CeleryExecutor
  AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "False"
  AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
  AIRFLOW__CORE__FERNET_KEY: ${AIRFLOW_FERNET_KEY:?run configure.sh}
  AIRFLOW__API__BASE_URL: http://127.0.0.1:8080
  AIRFLOW__API__SECRET_KEY: ${AIRFLOW_API_SECRET:?run configure.sh}
  AIRFLOW__API_AUTH__JWT_SECRET: ${AIRFLOW_JWT_SECRET:?run configure.sh}
  AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg://airflow:${AIRFLOW_DATABASE_PASSWORD:?run configure.sh}@postgres:5432/airflow
  AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run configure.sh}@redis:6379/0
  AIRFLOW__CELERY__SYNC_PARALLELISM: "1"
  # Keep parallelism at the number of workers times their concurrency, so that no task waits long in Redis.
  AIRFLOW__CELERY__WORKER_CONCURRENCY: "2"
  AIRFLOW__CORE__PARALLELISM: "4"
  # How long a task that a dead worker was running, or had just fetched, stays unnoticed.
  # The defaults of 300 and 600 s would cost whole rounds of ingest.
  AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT: "60"
  AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT: "180"
  AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT_CHECK_INTERVAL: "30"
  # An API server that has just started takes longer than the default of 5 s to answer.
  AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT: "30"

x-airflow: &airflow
  <<: *gasledger
  environment: *airflow-settings
  volumes:
    - ${SITE_FOLDER:?run configure.sh}:/srv/site
    # Task logs are read from this volume, so no part needs its log server.
    - logs:/srv/logs

x-after-migration: &after-migration
  migrate: {condition: service_completed_successfully}

# Tasks report to the API server.
x-after-api-server: &after-api-server
  api-server: {condition: service_healthy}
  redis: {condition: service_healthy}

x-probe: &probe
  interval: 5s
  timeout: 10s
  retries: 60

services:
  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run configure.sh}
      LEDGER_PASSWORD: ${LEDGER_PASSWORD:?run configure.sh}
      AIRFLOW_DATABASE_PASSWORD: ${AIRFLOW_DATABASE_PASSWORD:?run configure.sh}
    # A vanished host holds a station's lock until its connection is found dead, by default after hours.
    command: [postgres, -c, tcp_keepalives_idle=30, -c, tcp_keepalives_interval=10, -c, tcp_keepalives_count=3]
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./postgres-init.sql:/docker-entrypoint-initdb.d/init.sql:ro
    ports: ["127.0.0.1:5432:5432"]
    healthcheck:
      <<: *probe
      test: [CMD, pg_isready, --quiet, --host, 127.0.0.1, --port, "5432", --username, ledger]

  redis:
    image: redis:7.2-bookworm
    restart: unless-stopped
    user: redis
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run configure.sh}
    # Settings come by standard input, which keeps the password out of the process list.
    command:
      - sh
      - -c
      - |
        exec redis-server - <<END
        bind 0.0.0.0
        port 6379
        requirepass $$REDISCLI_AUTH
        save ""
        END
    healthcheck:
      <<: *probe
      test: [CMD-SHELL, "redis-cli -h 127.0.0.1 -p 6379 ping | grep -q PONG"]

  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    user: mosquitto
    environment:
      WATCHER_PASSWORD: ${MQTT_WATCHER_PASSWORD:?run configure.sh}
      FIELD_PASSWORD: ${MQTT_FIELD_PASSWORD:?run configure.sh}
    command:
      - sh
      - -ec
      - |
        umask 077
        printf 'watcher:%s\nfield:%s\n' "$$WATCHER_PASSWORD" "$$FIELD_PASSWORD" > /mosquitto/data/passwords
        mosquitto_passwd -U /mosquitto/data/passwords
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    volumes:
      - mosquitto:/mosquitto/data
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
    ports: ["127.0.0.1:1883:1883"]

  migrate:
    <<: *airflow
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        GASLEDGER_UID: ${GASLEDGER_UID:?run configure.sh}
    restart: "no"
    command: [airflow, db, migrate]
    depends_on:
      postgres: {condition: service_healthy}

  api-server:
    <<: *airflow
    environment:
      <<: *airflow-settings
      ADMIN_PASSWORD: ${AIRFLOW_ADMIN_PASSWORD:?run configure.sh}
      AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /srv/airflow/passwords.json
    # A password that Airflow made up itself would be printed to its log.
    command:
      - sh
      - -ec
      - |
        (umask 077; printf '{"admin": "%s"}' "$$ADMIN_PASSWORD" > /srv/airflow/passwords.json)
        exec airflow api-server --host 0.0.0.0 --port 8080
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      <<: *probe
      test:
        - CMD
        - python
        - -c
        - |
          from http.client import HTTPConnection
          server = HTTPConnection("127.0.0.1:8080")
          server.request("GET", "/api/v2/monitor/health")
          assert server.getresponse().status == 200
    depends_on: *after-migration

  dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]
    depends_on: *after-migration

  scheduler:
    <<: *airflow
    command: [airflow, scheduler, --skip-serve-logs]
    depends_on: *after-api-server

  worker:
    <<: *airflow
    environment:
      <<: *airflow-settings
      AIRFLOW_CONN_LEDGER: postgres://ledger:${LEDGER_PASSWORD:?run configure.sh}@postgres:5432/ledger
      GASLEDGER_DATABASE_CONNECTION: ledger
    command:
      [airflow, celery, worker, --skip-serve-logs, --without-mingle, --without-gossip, --pid, /run/worker/pid]
    # A process id left by a worker that was killed would keep its container from starting again.
    tmpfs: ["/run/worker:mode=1777"]
    stop_grace_period: 60s
    deploy: {replicas: 2}
    depends_on: *after-api-server

  watcher:
    <<: *gasledger
    environment:
      GASLEDGER_DATABASE: postgresql://ledger:${LEDGER_PASSWORD:?run configure.sh}@postgres:5432/ledger
      GASLEDGER_BROKER: mqtt://watcher@mosquitto:1883
      GASLEDGER_BROKER_PASSWORD: ${MQTT_WATCHER_PASSWORD:?run configure.sh}
    command: [gasledger, watch, --metrics, "0.0.0.0:9464"]
    volumes:
      - ${SITE_FOLDER:?run configure.sh}:/srv/site
    ports: ["127.0.0.1:9464:9464"]
    stop_grace_period: 60s
    depends_on:
      postgres: {condition: service_healthy}
      mosquitto: {condition: service_started}

volumes:
  postgres:
  mosquitto:
  logs:
