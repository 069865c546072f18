# The base and one study. rayjob.yaml is the output of `firmsun submit study.toml --dry-run`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: firmsun
resources:
  - namespace.yaml
  - ../base
  - rayjob.yaml
images:
  - name: firmsun
    newName: registry.example/firmsun
