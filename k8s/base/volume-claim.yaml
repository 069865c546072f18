# Every pod reads and writes the store. The storage class must offer ReadWriteMany and file locks.
# If the pods' user cannot write to it, see own-volume.yaml.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: firmsun-data
spec:
  accessModes:
    - ReadWriteMany
  resources:
    requests:
      storage: 100Gi
