policy: ../policy/production.rules
watch: true
store: /data/threadwarden.db
http: { host: 0.0.0.0 }
tokens:
  - { name: admin, role: admin, token: '${file:../secrets/admin-token}' }
  - { name: collector, role: collector, token: '${file:../secrets/collector-token}' }
sources:
  - { type: push, ssid: DB2P }
