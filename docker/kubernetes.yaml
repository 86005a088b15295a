# API nodes and workers, on a PostgreSQL and a bucket that you already have. Push the image that
# docker/Dockerfile builds, put its name below, and then:
#
#   kubectl create secret generic ampda \
#       --from-literal=AMPDA_DATABASE_URL='postgres://ampda:PASSWORD@HOST/ampda?sslmode=verify-full' \
#       --from-literal=AMPDA_BLOB_URL=s3://BUCKET/ampda --from-literal=AWS_REGION=REGION \
#       --from-literal=AWS_ACCESS_KEY_ID=ID --from-literal=AWS_SECRET_ACCESS_KEY=KEY \
#       --from-literal=AMPDA_API_KEYS=me:SECRET
#   kubectl apply -f docker/kubernetes.yaml
#
# This file has not been applied to a cluster.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ampda-api
spec:
  replicas: 2
  selector:
    matchLabels: {app: ampda, role: api}
  template:
    metadata:
      labels: {app: ampda, role: api}
    spec:
      enableServiceLinks: false
      containers:
        - name: api
          image: registry.example.org/ampda:0.1.0
          args: [serve, --workers, "0", --log-format, json]
          envFrom:
            - secretRef: {name: ampda}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 3
          # Goes on serving until the Service has stopped sending requests here.
          lifecycle:
            preStop:
              exec:
                command: [sleep, "5"]
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
---
apiVersion: v1
kind: Service
metadata:
  name: ampda
spec:
  selector: {app: ampda, role: api}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ampda-worker
spec:
  replicas: 3
  selector:
    matchLabels: {app: ampda, role: worker}
  template:
    metadata:
      labels: {app: ampda, role: worker}
    spec:
      enableServiceLinks: false
      # The drain, and then time to hand back what has not ended.
      terminationGracePeriodSeconds: 70
      containers:
        - name: worker
          image: registry.example.org/ampda:0.1.0
          args: [worker, --workers, "4", --threads, "4", --drain-seconds, "60", --log-format, json]
          envFrom:
            - secretRef: {name: ampda}
          ports:
            - {name: metrics, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 3
          resources:
            requests: {cpu: "4", memory: 8Gi}
            limits: {memory: 8Gi}
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
