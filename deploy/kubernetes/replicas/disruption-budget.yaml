apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: threadwarden
  labels: { app.kubernetes.io/name: threadwarden }
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: threadwarden }
