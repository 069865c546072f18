# Bind this to a cloud identity to reach s3:// without keys. KubeRay grants it the autoscaler's role.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: firmsun
