# The workers, and the operator's commands. SNDP_TRIM also needs Delete on the topics that it trims.
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: sndp-worker
spec:
  authentication:
    type: scram-sha-512
  authorization:
    type: simple
    acls:
      - resource: {type: topic, name: sndp.arrivals, patternType: literal}
        operations: [Read, Write, Describe, DescribeConfigs]
      - resource: {type: topic, name: sndp.networks, patternType: literal}
        operations: [Read, Write, Describe, DescribeConfigs]
      - resource: {type: topic, name: sndp.purchases, patternType: literal}
        operations: [Read, Write, Describe, DescribeConfigs]
      - resource: {type: topic, name: sndp.cost-shares, patternType: literal}
        operations: [Read, Write, Describe, DescribeConfigs]
      - resource: {type: topic, name: sndp.rejections, patternType: literal}
        operations: [Read, Write, Describe, DescribeConfigs]
      - resource: {type: topic, name: sndp.checkpoints, patternType: literal}
        operations: [Read, Write, Describe, DescribeConfigs]
      - resource: {type: topic, name: sndp.demands, patternType: literal}
        operations: [Read, Write, Describe, DescribeConfigs]
      - resource: {type: group, name: sndp.workers, patternType: literal}
        operations: [Read, Describe]
---
# A program that sends events and reads answers. One that only reads needs neither the first rule nor the last.
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: sndp-client
spec:
  authentication:
    type: scram-sha-512
  authorization:
    type: simple
    acls:
      - resource: {type: topic, name: sndp.arrivals, patternType: literal}
        operations: [Write, Describe]
      - resource: {type: topic, name: sndp.networks, patternType: literal}
        operations: [Read, Describe]
      - resource: {type: topic, name: sndp.purchases, patternType: literal}
        operations: [Read, Describe]
      - resource: {type: topic, name: sndp.cost-shares, patternType: literal}
        operations: [Read, Describe]
      - resource: {type: topic, name: sndp.rejections, patternType: literal}
        operations: [Read, Describe]
      - resource: {type: topic, name: sndp.demands, patternType: literal}
        operations: [Read, Describe]
      - resource: {type: group, name: sndp.workers, patternType: literal}
        operations: [Describe]
