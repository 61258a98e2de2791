policy: policy.rules
watch: true
store: /data/threadwarden.db
http: { host: 0.0.0.0, publicUrl: 'http://127.0.0.1:9750' }
tokens:
  - { name: admin, role: admin, token: '${THREADWARDEN_TOKEN}' }
sources:
  - { type: db2luw, ssid: SHOP, host: db2, port: 50000, database: SHOP, user: db2inst1, password: '${DB2_PASSWORD}' }
