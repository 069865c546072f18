# What outlives every RayJob: the volume for inputs and stores, and the pods' identity.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
labels:
  - pairs:
      app.kubernetes.io/name: firmsun
resources:
  - service-account.yaml
  - volume-claim.yaml
