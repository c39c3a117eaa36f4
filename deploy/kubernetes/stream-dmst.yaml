# One pod and one volume for each network, all on one clustered broker.
# Pod N reads stream-dmst-N.toml. To add a network, add the next file and raise `replicas`.
# Never give a number to another network: the volume holds the old one's links.
#
# Set the image, the broker and the networks below, then:
#   kubectl create secret generic stream-dmst --from-file=password=FILE
#   kubectl apply -f stream-dmst.yaml
#   kubectl port-forward stream-dmst-0 8464    # that network's live page
#
# While a pod moves, the broker queues its events, so the broker's sessions must survive the loss
# of one of the broker's own nodes. For no gap at all, use pair.yaml.
apiVersion: v1
kind: ConfigMap
metadata:
  name: stream-dmst
data:
  stream-dmst-0.toml: |
    network = "campus"
    root = ["core-1"]
  stream-dmst-1.toml: |
    network = "sensors"
    root = ["gateway"]
    direction = "in"
---
apiVersion: v1
kind: Service
metadata:
  name: stream-dmst
spec:
  # This opens the page and the metrics to the whole cluster, with no login. Add a NetworkPolicy if
  # that matters. Prometheus finds the pods with dns_sd_configs, at
  # _http._tcp.stream-dmst.NAMESPACE.svc.cluster.local.
  #
  # Each pod holds a different network, so they are reached by name and not balanced.
  clusterIP: None
  # A daemon that has lost its broker is not ready, and that is when its metrics matter.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: stream-dmst
  ports:
    - name: http
      port: 8464
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: stream-dmst
spec:
  serviceName: stream-dmst
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: stream-dmst
  template:
    metadata:
      labels:
        app.kubernetes.io/name: stream-dmst
    spec:
      automountServiceAccountToken: false
      # These would arrive as STREAM_DMST_* variables.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: daemon
          # Build deploy/container/Dockerfile and push it to your own registry.
          image: registry.example.com/stream-dmst:latest
          args: ["run", "--config", "/etc/stream-dmst/$(POD_NAME).toml"]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: STREAM_DMST_BROKER
              value: mqtts://broker.example.com:8883
            - name: STREAM_DMST_USERNAME
              value: daemon
            - name: STREAM_DMST_PASSWORD
              valueFrom:
                secretKeyRef:
                  name: stream-dmst
                  key: password
          ports:
            - name: http
              containerPort: 8464
          # Loading or replacing a very large network keeps the daemon busy for many seconds.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          # Not /readyz: a restart does not bring a lost broker back.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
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
            - {name: config, mountPath: /etc/stream-dmst, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap:
            name: stream-dmst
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
