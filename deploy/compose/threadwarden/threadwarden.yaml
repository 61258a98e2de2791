policy: policy.rules
watch: true
store: /data/threadwarden.db
http: { host: 0.0.0.0, publicUrl: 'http://127.0.0.1:9750' }
tokens:
  - { name: admin, role: admin, token: '${THREADWARDEN_TOKEN}' }
sources:
  - { type: simulator, ssid: DB2A, seed: 1, threads: 200, scenario: /app/policies/scenarios/demo.yaml }
  - { type: simulator, ssid: DB2B, seed: 2, threads: 60 }
smtp: { url: 'smtp://mail:1025', from: warden@example.com }
