# Any Debian base whose python3 is 3.11 or later.
ARG BASE=docker.io/library/debian:bookworm-slim

FROM ${BASE} AS python
# Debian's mirrors drop a version once it is superseded, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates python3-venv tini tzdata \
    && rm -rf /var/lib/apt/lists/*

FROM python AS build
WORKDIR /src
COPY . .
RUN python3 -m venv /opt/heliosat \
    && /opt/heliosat/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python
COPY --from=build /opt/heliosat /opt/heliosat
RUN groupadd --gid 10001 heliosat \
    && useradd --no-log-init --uid 10001 --gid 10001 --home-dir /var/lib/heliosat heliosat \
    && install -d -o heliosat -g heliosat /var/lib/heliosat
# All that is written goes to the home folder or /tmp, so the rest can be read-only.
ENV PATH=/opt/heliosat/bin:$PATH \
    HOME=/var/lib/heliosat \
    NUMBA_CACHE_DIR=/var/lib/heliosat/.cache/numba \
    PREFECT_HOME=/var/lib/heliosat/.prefect \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/var/lib/heliosat/.cache/prefect-ui \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    DO_NOT_TRACK=1 \
    PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/heliosat
ENTRYPOINT ["tini", "--"]
CMD ["heliosat", "serve"]
