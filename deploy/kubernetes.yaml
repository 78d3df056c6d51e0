# job.py as a DaskJob: the operator starts the cluster, runs the job, and removes the cluster.
# Put your own name for the image of deploy/Dockerfile in its three places.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: dask-imr-data
spec:
  # Pods on several nodes share it. Add a storageClassName if the default class cannot do that.
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 10Gi}
---
# Whoever reaches a Dask port can run any code. The pods listen on all their interfaces, without
# TLS, so only this job's pods and the operator's namespace are let in.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dask-imr
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: dask-imr}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: dask-imr}
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
---
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: dask-imr
spec:
  # The operator gives the job and the workers DASK_SCHEDULER_ADDRESS.
  job:
    spec:
      restartPolicy: OnFailure # the fit resumes from its checkpoint
      automountServiceAccountToken: false
      securityContext: &user {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      containers:
        - name: job
          image: registry.example/dask-imr:0.1.0
          args: [python, /opt/deploy/job.py, /data/demo, --workers, "2"]
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          volumeMounts: &mounts
            - {name: data, mountPath: /data}
      volumes: &volumes
        - name: data
          persistentVolumeClaim: {claimName: dask-imr-data}
  cluster:
    spec:
      worker:
        replicas: 2
        spec:
          automountServiceAccountToken: false
          securityContext: *user
          containers:
            - name: worker
              image: registry.example/dask-imr:0.1.0
              # Dask takes its memory limit from the container's.
              args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "4"]
              resources:
                requests: {cpu: "4", memory: 8Gi}
                limits: {memory: 8Gi}
              volumeMounts: *mounts
          volumes: *volumes
      scheduler:
        spec:
          automountServiceAccountToken: false
          securityContext: *user
          containers:
            - name: scheduler
              image: registry.example/dask-imr:0.1.0
              args: [dask, scheduler]
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
                - {name: http-dashboard, containerPort: 8787, protocol: TCP}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
              resources:
                requests: {cpu: "1", memory: 2Gi}
                limits: {memory: 2Gi}
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: dask-imr
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
            - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
