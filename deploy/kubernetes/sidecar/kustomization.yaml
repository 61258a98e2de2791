# The daemon beside a site's collector, on SQLite. Needs Kubernetes 1.29. Copy secrets.env.example to secrets.env first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../base, volume.yaml]
patches:
  - path: pod.yaml
    target: { kind: Deployment, name: threadwarden }
images:
  - { name: threadwarden, newName: registry.example.com/threadwarden, newTag: 0.1.0 }
  - { name: collector, newName: registry.example.com/db2-collector, newTag: 1.0.0 }
# The names of these two follow their content, so a change restarts the daemon.
configMapGenerator:
  - { name: threadwarden-config, files: [threadwarden.yaml] }
secretGenerator:
  - { name: threadwarden-secrets, envs: [secrets.env] }
