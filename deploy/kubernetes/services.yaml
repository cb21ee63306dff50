# Leads to the one instance that is ready.
apiVersion: v1
kind: Service
metadata:
  name: haven
spec:
  selector: { app: haven }
  ports:
    - { name: grpc, port: 50051 }
    - { name: http, port: 8080 }
---
# Names each instance, ready or not, for clients that follow the leader themselves and for Prometheus.
apiVersion: v1
kind: Service
metadata:
  name: haven-instances
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app: haven }
  ports:
    - { name: grpc, port: 50051 }
    - { name: http, port: 8080 }
