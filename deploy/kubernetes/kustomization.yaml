# The workers only. Kafka and Redis are yours: name them below, or in an overlay.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
  - scaling.yaml

images:
  - name: stream-sndp
    newTag: 0.3.0

configMapGenerator:
  - name: stream-sndp
    literals:
      - SNDP_KAFKA=kafka.default.svc:9092
      - SNDP_REDIS=redis://redis.default.svc:6379/0
      - SNDP_PREFIX=sndp
      - SNDP_PARTITIONS=12
      - SNDP_CACHE_MB=512
