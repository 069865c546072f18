apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: fleet
  namespace: firmsun
  labels:
    app.kubernetes.io/name: firmsun
spec:
  entrypoint: firmsun run /etc/firmsun/study.toml --engine ray --address auto --workers 64 --gpus 1
  submissionMode: K8sJobMode
  activeDeadlineSeconds: 43200
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  submitterPodTemplate:
    metadata:
      annotations:
        cluster-autoscaler.kubernetes.io/safe-to-evict: 'false'
    spec:
      restartPolicy: Never
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
      - name: ray-job-submitter
        image: firmsun:0.5.0
        env:
        - name: RAY_USAGE_STATS_ENABLED
          value: '0'
        resources:
          requests:
            cpu: 500m
            memory: 1Gi
          limits:
            cpu: 500m
            memory: 1Gi
        securityContext:
          allowPrivilegeEscalation: false
          capabilities:
            drop:
            - ALL
        livenessProbe:
          exec:
            command:
            - python
            - '-c'
            - import os, urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://' + os.environ['RAY_DASHBOARD_ADDRESS']
              + '/api/gcs_healthz', timeout=8)
          periodSeconds: 10
          timeoutSeconds: 10
          failureThreshold: 12
      terminationGracePeriodSeconds: 5
  submitterConfig:
    backoffLimit: 0
  rayClusterSpec:
    rayVersion: '2.61.0'
    authOptions:
      mode: token
    enableInTreeAutoscaling: true
    autoscalerOptions:
      version: v2
      securityContext:
        allowPrivilegeEscalation: false
        capabilities:
          drop:
          - ALL
    headGroupSpec:
      rayStartParams:
        num-cpus: '0'
      template:
        metadata:
          annotations:
            cluster-autoscaler.kubernetes.io/safe-to-evict: 'false'
            firmsun/study.toml: |
              out = "/data/fleet.zarr"
              inputs = ["/data/meters"]

              [size]
              method = "gan"

              [match]
        spec:
          restartPolicy: Never
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile:
              type: RuntimeDefault
          containers:
          - name: ray
            image: firmsun:0.5.0
            env:
            - name: RAY_USAGE_STATS_ENABLED
              value: '0'
            resources:
              requests:
                cpu: '2'
                memory: 8Gi
              limits:
                cpu: '2'
                memory: 8Gi
            securityContext:
              allowPrivilegeEscalation: false
              capabilities:
                drop:
                - ALL
            volumeMounts:
            - name: data
              mountPath: /data
            - name: files
              mountPath: /etc/firmsun
          serviceAccountName: firmsun
          volumes:
          - name: data
            persistentVolumeClaim:
              claimName: firmsun-data
          - name: files
            downwardAPI:
              items:
              - path: study.toml
                fieldRef:
                  fieldPath: metadata.annotations['firmsun/study.toml']
          activeDeadlineSeconds: 43260
    workerGroupSpecs:
    - groupName: cpu
      replicas: 0
      minReplicas: 0
      maxReplicas: 16
      rayStartParams:
        num-cpus: '4'
      template:
        spec:
          restartPolicy: Never
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile:
              type: RuntimeDefault
          containers:
          - name: ray
            image: firmsun:0.5.0
            env:
            - name: RAY_USAGE_STATS_ENABLED
              value: '0'
            resources:
              requests:
                cpu: '4'
                memory: 8Gi
              limits:
                cpu: '4'
                memory: 8Gi
            securityContext:
              allowPrivilegeEscalation: false
              capabilities:
                drop:
                - ALL
            volumeMounts:
            - name: data
              mountPath: /data
          serviceAccountName: firmsun
          volumes:
          - name: data
            persistentVolumeClaim:
              claimName: firmsun-data
    - groupName: gpu
      replicas: 0
      minReplicas: 0
      maxReplicas: 1
      rayStartParams:
        num-cpus: '0'
      template:
        spec:
          restartPolicy: Never
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile:
              type: RuntimeDefault
          containers:
          - name: ray
            image: firmsun:0.5.0
            env:
            - name: RAY_USAGE_STATS_ENABLED
              value: '0'
            - name: LD_LIBRARY_PATH
              value: /usr/local/nvidia/lib64
            resources:
              requests:
                cpu: '2'
                memory: 16Gi
                nvidia.com/gpu: '1'
              limits:
                cpu: '2'
                memory: 16Gi
                nvidia.com/gpu: '1'
            securityContext:
              allowPrivilegeEscalation: false
              capabilities:
                drop:
                - ALL
            volumeMounts:
            - name: data
              mountPath: /data
          serviceAccountName: firmsun
          volumes:
          - name: data
            persistentVolumeClaim:
              claimName: firmsun-data
          tolerations:
          - key: nvidia.com/gpu
            operator: Exists
