apiVersion: 1
providers:
  - { name: haven, type: file, options: { path: /etc/grafana/dashboards } }
