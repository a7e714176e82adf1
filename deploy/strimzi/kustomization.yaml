# For Strimzi 0.49 or later. Apply it in the namespace of your `Kafka` resource, and put its name below.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - topics.yaml
  - users.yaml

labels:
  - pairs:
      strimzi.io/cluster: kafka
