apiVersion: 1
providers:
  - name: threadwarden
    type: file
    options: { path: /etc/grafana/dashboards }
