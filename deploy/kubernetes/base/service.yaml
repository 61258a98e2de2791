apiVersion: v1
kind: Service
metadata:
  name: threadwarden
  labels: { app.kubernetes.io/name: threadwarden }
spec:
  selector: { app.kubernetes.io/name: threadwarden }
  ports:
    # By number: older clusters do not look for a port's name in a sidecar.
    - { name: http, port: 9750, targetPort: 9750 }
