# Two daemons that share the subsystems, on a PostgreSQL of yours. Copy secrets.env.example to secrets.env first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../base, disruption-budget.yaml]
patches:
  - path: deployment.yaml
images:
  - { name: threadwarden, newName: registry.example.com/threadwarden, newTag: 0.1.0 }
# The names of these two follow their content, so a change restarts the daemon.
configMapGenerator:
  - { name: threadwarden-config, files: [threadwarden.yaml] }
secretGenerator:
  - { name: threadwarden-secrets, envs: [secrets.env] }
