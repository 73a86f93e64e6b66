# One image for Airflow's parts and the watcher. Build it from the checkout's root:
#   docker build -f docker/Dockerfile .
FROM python:3.11-slim-bookworm AS build
RUN pip install --no-cache-dir uv==0.13.15
WORKDIR /source
# As a constraint, the lock gives versions and hashes without bringing in the development tools.
COPY pyproject.toml requirements.lock ./
RUN uv venv /opt/gasledger/venv \
    && uv pip install --python /opt/gasledger/venv --no-cache --compile-bytecode --require-hashes \
        --constraint requirements.lock --requirement pyproject.toml \
        --extra airflow --extra postgres --extra steam --extra web --extra modbus --extra opcua --extra sparkplug
COPY README.md ./
COPY pipeline pipeline
RUN uv pip install --python /opt/gasledger/venv --no-cache --compile-bytecode --no-deps .

FROM python:3.11-slim-bookworm
# The user who owns the site's folder on the host.
ARG GASLEDGER_UID=10001
RUN useradd --no-log-init --uid "$GASLEDGER_UID" --create-home gasledger \
    && install --directory --owner gasledger /srv/site /srv/airflow /srv/logs
COPY --from=build /opt/gasledger/venv /opt/gasledger/venv
COPY dags /opt/gasledger/dags
ENV PATH=/opt/gasledger/venv/bin:$PATH \
    GASLEDGER_SITE=/srv/site \
    AIRFLOW_HOME=/srv/airflow \
    AIRFLOW__CORE__DAGS_FOLDER=/opt/gasledger/dags \
    AIRFLOW__CORE__LOAD_EXAMPLES=False \
    AIRFLOW__LOGGING__BASE_LOG_FOLDER=/srv/logs
USER $GASLEDGER_UID
WORKDIR /srv/site
CMD ["gasledger", "watch"]
