# What sidecar/ and replicas/ share. Each adds the configuration, the secrets and the data volume's backing.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, service.yaml]
configMapGenerator:
  # Its name stays the same, so a change reaches the running pods and passes the checks of a refresh.
  - name: threadwarden-policy
    files: [production.rules]
    options: { disableNameSuffixHash: true }
