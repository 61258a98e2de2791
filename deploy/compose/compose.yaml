# The daemon on a simulated Db2, with Prometheus, Grafana and a mail catcher. See docs/deployment.md.
services:
  threadwarden:
    build: ../..
    image: threadwarden:local
    environment:
      THREADWARDEN_TOKEN: '${THREADWARDEN_TOKEN:?put THREADWARDEN_TOKEN in .env beside compose.yaml}'
    ports: ['127.0.0.1:9750:9750']
    volumes:
      # A folder, since a file that an editor replaces would stay as it was in the container.
      - ./threadwarden:/etc/threadwarden:ro
      - audit:/data
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    stop_grace_period: 30s
    restart: unless-stopped
    depends_on: [mail]

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ['127.0.0.1:9090:9090']
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - metrics:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: '${GRAFANA_PASSWORD:?put GRAFANA_PASSWORD in .env beside compose.yaml}'
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/threadwarden.json
    ports: ['127.0.0.1:3000:3000']
    volumes:
      - ./grafana-datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ./grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/threadwarden.yaml:ro
      - ../grafana:/etc/grafana/dashboards:ro
    restart: unless-stopped
    depends_on: [prometheus]

  mail:
    image: axllent/mailpit:v1.27
    ports: ['127.0.0.1:8025:8025']
    restart: unless-stopped

volumes:
  audit:
  metrics:
