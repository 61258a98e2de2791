# The daemon on IBM's Db2 community image, with a workload that misbehaves. See docs/db2luw.md.
# For a demonstration only: everything connects as the instance owner, without TLS.
name: threadwarden-db2

x-client: &client
  build:
    context: .
    additional_contexts:
      threadwarden: service:base
  platform: linux/amd64
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  depends_on:
    db2: { condition: service_healthy }

services:
  db2:
    image: icr.io/db2_community/db2:12.1.4.0
    platform: linux/amd64
    privileged: true
    environment:
      LICENSE: "${DB2_LICENSE:?set DB2_LICENSE=accept if you accept IBM's licence for this image}"
      DB2INST1_PASSWORD: '${DB2_PASSWORD:?set DB2_PASSWORD}'
      DBNAME: SHOP
      ARCHIVE_LOGS: 'false'
    ports: ['127.0.0.1:50000:50000']
    volumes: ['database:/database']
    healthcheck:
      test: [CMD, su, '-', db2inst1, '-c', 'db2 connect to SHOP']
      interval: 15s
      timeout: 60s
      start_period: 20m

  # Only built: the image with IBM's driver is made from it.
  base:
    build: ../..
    platform: linux/amd64
    scale: 0

  threadwarden:
    <<: *client
    environment:
      DB2_PASSWORD: '${DB2_PASSWORD:?set DB2_PASSWORD}'
      THREADWARDEN_TOKEN: '${THREADWARDEN_TOKEN:?set THREADWARDEN_TOKEN}'
    ports: ['127.0.0.1:9750:9750']
    volumes: ['./threadwarden:/etc/threadwarden:ro', 'audit:/data']
    stop_grace_period: 30s

  workload:
    <<: *client
    entrypoint: [node, /app/workload.cjs]
    healthcheck: { disable: true }
    init: true
    # Db2's first start stops the instance once more after it has made the database.
    restart: on-failure
    environment:
      DB2_HOST: db2
      DB2_PORT: '50000'
      DB2_PASSWORD: '${DB2_PASSWORD:?set DB2_PASSWORD}'

volumes:
  audit:
  database:
