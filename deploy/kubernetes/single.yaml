# One instance on SQLite. Never scale it: a second one would have its own volume, and so its own plan.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: haven
spec:
  replicas: 1
  serviceName: haven-instances
  selector:
    matchLabels: { app: haven }
  template:
    metadata:
      labels: { app: haven }
    spec:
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
            - { name: data, mountPath: /var/lib/haven }
      volumes:
        - name: settings
          configMap: { name: haven }
        - name: secrets
          secret: { secretName: haven }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOncePod]
        resources:
          requests: { storage: 20Gi }
