FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --root /built

FROM debian:bookworm-slim
# Debian withdraws old versions, so pinned ones would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-log-init --create-home --home-dir /var/lib/haven haven
COPY --from=build /built/bin/haven /usr/local/bin/haven
USER 10001:10001
# The state goes to haven-data in here, unless a database is given.
WORKDIR /var/lib/haven
VOLUME /var/lib/haven
ENV HAVEN_LISTEN=0.0.0.0:50051 HAVEN_HTTP_LISTEN=0.0.0.0:8080 HAVEN_LOG_FORMAT=json
EXPOSE 50051 8080
# Liveness, so that a standby counts as healthy. It works with TLS and without.
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["sh", "-c", "curl -fs http://127.0.0.1:8080/healthz || curl -fsk https://127.0.0.1:8080/healthz"]
ENTRYPOINT ["haven"]
CMD ["serve"]
