# One instance on SQLite, and with `--profile monitoring` Prometheus and Grafana. See docs/deployment.md.
name: haven
services:
  haven:
    build: ..
    image: haven-dispatch
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    ulimits:
      nofile: 65536
    environment:
      HAVEN_CONFIG: /etc/haven/haven.toml
      HAVEN_TOKENS: ${HAVEN_TOKENS:?give lines of ROLE NAME TOKEN between semicolons}
    # Turn TLS on before you publish these beyond loopback.
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]
    volumes: ["./:/etc/haven:ro", "data:/var/lib/haven"]

  prometheus:
    profiles: [monitoring]
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    secrets: [metrics_token]
    volumes: ["./prometheus:/etc/prometheus:ro", "metrics:/prometheus"]

  grafana:
    profiles: [monitoring]
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/haven.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/haven.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/haven.json:ro

secrets:
  metrics_token:
    environment: METRICS_TOKEN

volumes:
  data:
  metrics:
