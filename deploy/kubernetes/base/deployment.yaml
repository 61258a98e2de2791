apiVersion: apps/v1
kind: Deployment
metadata:
  name: threadwarden
  labels: { app.kubernetes.io/name: threadwarden }
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: threadwarden }
  template:
    metadata:
      labels: { app.kubernetes.io/name: threadwarden }
      annotations:
        prometheus.io/scrape: 'true'
        prometheus.io/port: '9750'
        prometheus.io/path: /metrics
    spec:
      automountServiceAccountToken: false
      # The Service would otherwise put variables named THREADWARDEN_* among the daemon's own.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: threadwarden
          image: threadwarden
          args: [run, --config, /etc/threadwarden/config/threadwarden.yaml]
          ports:
            - { name: http, containerPort: 9750 }
          # It waits for its store, and migrates it, before it listens: allow that ten minutes.
          startupProbe:
            httpGet: { path: /healthz, port: 9750 }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 300
          # Not /readyz: a restart does not bring a store back.
          livenessProbe:
            httpGet: { path: /healthz, port: 9750 }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: 9750 }
            periodSeconds: 5
            timeoutSeconds: 5
          # No CPU limit: a throttled daemon misses wakeups and lease renewals.
          resources:
            requests: { cpu: 100m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/threadwarden/config, readOnly: true }
            # The whole folder: a subPath mount never sees a change.
            - { name: policy, mountPath: /etc/threadwarden/policy, readOnly: true }
            - { name: secrets, mountPath: /etc/threadwarden/secrets, readOnly: true }
            - { name: data, mountPath: /data }
      volumes:
        - { name: config, configMap: { name: threadwarden-config } }
        - { name: policy, configMap: { name: threadwarden-policy } }
        - { name: secrets, secret: { secretName: threadwarden-secrets, defaultMode: 288 } } # 0440
        - { name: data, emptyDir: {} }
