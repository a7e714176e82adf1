# The topics of the prefix `sndp`. Deleting one of these resources deletes its topic, with every record.
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: sndp.arrivals
spec:
  partitions: 12
  replicas: 3
  config:
    cleanup.policy: delete
    retention.ms: -1
    retention.bytes: -1
    min.insync.replicas: 2
    unclean.leader.election.enable: false
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: sndp.networks
spec:
  partitions: 12
  replicas: 3
  config:
    cleanup.policy: delete
    retention.ms: -1
    retention.bytes: -1
    min.insync.replicas: 2
    unclean.leader.election.enable: false
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: sndp.purchases
spec:
  partitions: 12
  replicas: 3
  config:
    cleanup.policy: delete
    retention.ms: -1
    retention.bytes: -1
    min.insync.replicas: 2
    unclean.leader.election.enable: false
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: sndp.cost-shares
spec:
  partitions: 12
  replicas: 3
  config:
    cleanup.policy: delete
    retention.ms: -1
    retention.bytes: -1
    min.insync.replicas: 2
    unclean.leader.election.enable: false
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: sndp.rejections
spec:
  partitions: 12
  replicas: 3
  config:
    cleanup.policy: delete
    retention.ms: -1
    retention.bytes: -1
    min.insync.replicas: 2
    unclean.leader.election.enable: false
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: sndp.checkpoints
spec:
  partitions: 12
  replicas: 3
  config:
    cleanup.policy: compact,delete
    segment.ms: 3600000
    retention.ms: -1
    retention.bytes: -1
    min.insync.replicas: 2
    unclean.leader.election.enable: false
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: sndp.demands
spec:
  partitions: 12
  replicas: 3
  config:
    cleanup.policy: compact,delete
    segment.ms: 3600000
    retention.ms: -1
    retention.bytes: -1
    min.insync.replicas: 2
    unclean.leader.election.enable: false
