# A leader and a standby on PostgreSQL. All on one machine, it is for trying a takeover. See docs/standby.md.
name: haven-standby

x-instance: &instance
  build: ..
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  ulimits:
    nofile: 65536
  depends_on:
    postgres:
      condition: service_healthy
  environment:
    HAVEN_CONFIG: /etc/haven/haven.toml
    HAVEN_TOKENS: ${HAVEN_TOKENS:?give lines of ROLE NAME TOKEN between semicolons}
    HAVEN_DATABASE_URL: postgres://haven@postgres/haven
    HAVEN_SITE: main
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
  volumes: ["./:/etc/haven:ro"]

services:
  haven-a:
    <<: *instance
    command: [serve, --advertise, "127.0.0.1:50051"]
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]

  haven-b:
    <<: *instance
    command: [serve, --advertise, "127.0.0.1:50052"]
    ports: ["127.0.0.1:50052:50051", "127.0.0.1:8081:8080"]

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: haven
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, haven]
      interval: 2s
      retries: 30
    volumes: ["database:/var/lib/postgresql/data"]

volumes:
  database:
