policy: ../policy/production.rules
watch: true
store: ${file:../secrets/store-url}
http: { host: 0.0.0.0 }
# A request about a subsystem goes on to its owner at this address. With IPv6, use :: above and [${POD_IP}] here.
replica: { address: 'http://${POD_IP}:9750' }
tokens:
  - { name: admin, role: admin, token: '${file:../secrets/admin-token}' }
  - { name: collector, role: collector, token: '${file:../secrets/collector-token}' }
sources:
  - { type: push, ssid: DB2P }
  - { type: push, ssid: DB2Q }
