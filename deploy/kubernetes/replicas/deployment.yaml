apiVersion: apps/v1
kind: Deployment
metadata:
  name: threadwarden
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  template:
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: threadwarden }
      containers:
        - name: threadwarden
          env:
            - name: POD_IP
              valueFrom: { fieldRef: { fieldPath: status.podIP } }
