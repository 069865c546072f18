# Run once if the pods cannot write to the volume: kubectl create --filename k8s/own-volume.yaml
# Kubernetes does not apply fsGroup to a ReadWriteMany volume by default, so this gives the volume's
# top folder to the pods' user. It needs a namespace that admits root, and a share that trusts it.
apiVersion: batch/v1
kind: Job
metadata:
  name: firmsun-own-volume
spec:
  backoffLimit: 0
  ttlSecondsAfterFinished: 600
  template:
    spec:
      restartPolicy: Never
      containers:
        - name: chown
          image: python:3.11-slim
          command: [chown, "10001:10001", /data]
          securityContext:
            runAsUser: 0
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
              add: [CHOWN]
          volumeMounts:
            - name: data
              mountPath: /data
      volumes:
        - name: data
          persistentVolumeClaim:
            claimName: firmsun-data
