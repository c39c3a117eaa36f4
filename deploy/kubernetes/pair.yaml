# A leader and a hot standby for one network, on a clustered broker and an etcd that you provide.
# Do not use the etcd of Kubernetes itself. Each pod's host name is its name as a replica.
#
# First: kubectl create secret generic stream-dmst-pair \
#     --from-file=password=FILE --from-file=etcd-password=FILE --from-file=etcd-ca.pem=FILE
apiVersion: v1
kind: ConfigMap
metadata:
  name: stream-dmst-pair
data:
  stream-dmst.toml: |
    network = "campus"
    root = ["core-1"]
    broker = "mqtts://broker.example.com:8883"
    username = "daemon"
    password_file = "../secrets/password"
    etcd = "https://etcd-1.example.com,https://etcd-2.example.com,https://etcd-3.example.com"
    etcd_username = "stream-dmst"
    etcd_password_file = "../secrets/etcd-password"
    etcd_ca_file = "../secrets/etcd-ca.pem"
---
apiVersion: v1
kind: Service
metadata:
  name: stream-dmst-pair
spec:
  clusterIP: None
  # A replica that is not ready has the metrics that say why.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: stream-dmst-pair
  ports:
    - name: http
      port: 8464
---
# A standby is ready once it could take over, so neither a drain nor a rollout leaves a gap.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: stream-dmst-pair
spec:
  minAvailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: stream-dmst-pair
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: stream-dmst-pair
spec:
  serviceName: stream-dmst-pair
  replicas: 2
  # Either may be the one that the other must copy from, so neither can wait for the other.
  podManagementPolicy: Parallel
  minReadySeconds: 5
  selector:
    matchLabels:
      app.kubernetes.io/name: stream-dmst-pair
  template:
    metadata:
      labels:
        app.kubernetes.io/name: stream-dmst-pair
    spec:
      automountServiceAccountToken: false
      # These would arrive as STREAM_DMST_* variables.
      enableServiceLinks: false
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels:
                  app.kubernetes.io/name: stream-dmst-pair
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: daemon
          # Build deploy/container/Dockerfile and push it to your own registry.
          image: registry.example.com/stream-dmst:latest
          args: ["run", "--config", "/etc/stream-dmst/config/stream-dmst.toml"]
          ports:
            - name: http
              containerPort: 8464
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
          # No limit on CPU: a throttled leader can lose its lease.
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: state, mountPath: /var/lib/stream-dmst}
            - {name: config, mountPath: /etc/stream-dmst/config, readOnly: true}
            - {name: secrets, mountPath: /etc/stream-dmst/secrets, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap:
            name: stream-dmst-pair
        - name: secrets
          secret:
            secretName: stream-dmst-pair
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 2Gi
