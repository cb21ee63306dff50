# A leader and a standby on two nodes, with a PostgreSQL of yours. It takes the place of single.yaml.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: haven
spec:
  replicas: 2
  # A standby is never ready, so an ordered start or a rolling update would wait for ever.
  podManagementPolicy: Parallel
  updateStrategy: { type: OnDelete }
  serviceName: haven-instances
  selector:
    matchLabels: { app: haven }
  template:
    metadata:
      labels: { app: haven }
    spec:
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: { app: haven }
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: haven
          image: haven-dispatch:0.1.0
          env:
            - { name: HAVEN_CONFIG, value: /etc/haven/haven.toml }
            - { name: HAVEN_TOKENS_FILE, value: /etc/haven-secrets/tokens }
            - { name: HAVEN_SITE, value: main }
            - name: HAVEN_DATABASE_URL
              valueFrom:
                secretKeyRef: { name: haven, key: database-url }
            - name: POD
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
            - { name: HAVEN_ADVERTISE, value: "$(POD).haven-instances:50051" }
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: http, containerPort: 8080 }
          # With TLS, add `scheme: HTTPS` to each probe.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            # A lost MQTT broker must not take the instance from its gRPC robots and clients.
            httpGet: { path: "/readyz?exclude=broker", port: http }
            periodSeconds: 1
            failureThreshold: 1
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: settings, mountPath: /etc/haven, readOnly: true }
            - { name: secrets, mountPath: /etc/haven-secrets, readOnly: true }
      volumes:
        - name: settings
          configMap: { name: haven }
        - name: secrets
          secret: { secretName: haven }
