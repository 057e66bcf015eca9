apiVersion: 1
providers:
  - {name: clearway, type: file, options: {path: /etc/grafana/dashboards}}
