# One daemon at a time may have the SQLite file.
- { op: add, path: /spec/strategy, value: { type: Recreate } }
- op: replace
  path: /spec/template/spec/volumes/3
  value: { name: data, persistentVolumeClaim: { claimName: threadwarden-data } }

# As a sidecar it listens before the collector starts, and stops after it.
- { op: add, path: /spec/template/spec/containers/0/restartPolicy, value: Always }
- { op: move, from: /spec/template/spec/containers, path: /spec/template/spec/initContainers }

- op: add
  path: /spec/template/spec/containers
  value:
    - name: collector
      image: collector
      env:
        - { name: THREADWARDEN_URL, value: 'http://127.0.0.1:9750' }
        - name: THREADWARDEN_TOKEN
          valueFrom: { secretKeyRef: { name: threadwarden-secrets, key: collector-token } }
      resources:
        requests: { cpu: 50m, memory: 64Mi }
        limits: { memory: 256Mi }
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: { drop: [ALL] }
