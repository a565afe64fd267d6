# A primary, two replicas and three Sentinels. docs/scaling.md shows how to use and to break it.
#
# They reach each other on the network `group`, at fixed addresses, since Sentinel remembers a node
# by its address. Nothing has a password: what protects them is that their ports are published on
# 127.0.0.1 only.

x-args: &args
  BASE_IMAGE: ${BASE_IMAGE:-debian:12-slim}

# A node and a Sentinel each record who the primary is by rewriting their configuration file. So the
# file is in the volume, and SETTINGS only says what it starts as.
x-node: &node
  image: ${CAPR_IMAGE:-capr-kvd}
  entrypoint:
    - sh
    - -c
    - '[ -e node.conf ] || echo "$$SETTINGS$$ROLE" >node.conf; exec capr-kvd node.conf'

x-node-settings: &node-settings
  SETTINGS: |
    include /etc/capr-kvd.conf
    protected-mode no
    appendonly yes
    repl-backlog-size 64mb
    # A primary that is cut off soon stops taking writes, which would all be lost.
    min-replicas-to-write 1
    min-replicas-max-lag 2

x-replica: &replica
  <<: *node
  environment:
    <<: *node-settings
    ROLE: replicaof ${FAILOVER_NET:-172.29.1}.11 6379
  depends_on: [node1]

x-sentinel: &sentinel
  image: ${PEERS_IMAGE:-capr-kvd-peers}
  entrypoint:
    - sh
    - -c
    - '[ -e sentinel.conf ] || echo "$$SETTINGS" >sentinel.conf; exec redis-sentinel sentinel.conf'
  environment:
    SETTINGS: |
      sentinel monitor capr ${FAILOVER_NET:-172.29.1}.11 6379 2
      sentinel down-after-milliseconds capr 3000
      sentinel failover-timeout capr 6000

services:
  node1:
    <<: *node
    build: {context: ../.., dockerfile: docker/Dockerfile, args: *args}
    environment: *node-settings
    networks: {default: {}, group: {ipv4_address: "${FAILOVER_NET:-172.29.1}.11"}}
    ports: ["127.0.0.1:${NODE1_PORT:-7381}:6379"]
    volumes: ["node1:/data"]

  node2:
    <<: *replica
    networks: {default: {}, group: {ipv4_address: "${FAILOVER_NET:-172.29.1}.12"}}
    ports: ["127.0.0.1:${NODE2_PORT:-7382}:6379"]
    volumes: ["node2:/data"]

  node3:
    <<: *replica
    networks: {default: {}, group: {ipv4_address: "${FAILOVER_NET:-172.29.1}.13"}}
    ports: ["127.0.0.1:${NODE3_PORT:-7383}:6379"]
    volumes: ["node3:/data"]

  sentinel1:
    <<: *sentinel
    build: {context: .., dockerfile: peers.Dockerfile, args: *args}
    depends_on: [node2, node3]
    networks: {default: {}, group: {ipv4_address: "${FAILOVER_NET:-172.29.1}.21"}}
    ports: ["127.0.0.1:${SENTINEL1_PORT:-27381}:26379"]
    volumes: ["sentinel1:/var/lib/redis"]

  sentinel2:
    <<: *sentinel
    depends_on: [sentinel1]
    networks: {default: {}, group: {ipv4_address: "${FAILOVER_NET:-172.29.1}.22"}}
    ports: ["127.0.0.1:${SENTINEL2_PORT:-27382}:26379"]
    volumes: ["sentinel2:/var/lib/redis"]

  sentinel3:
    <<: *sentinel
    depends_on: [sentinel1]
    networks: {default: {}, group: {ipv4_address: "${FAILOVER_NET:-172.29.1}.23"}}
    ports: ["127.0.0.1:${SENTINEL3_PORT:-27383}:26379"]
    volumes: ["sentinel3:/var/lib/redis"]

networks:
  # The published ports come in by `default`, so a node that is cut off from `group` keeps them.
  group:
    internal: true
    ipam:
      config: [subnet: "${FAILOVER_NET:-172.29.1}.0/24"]

volumes:
  node1:
  node2:
  node3:
  sentinel1:
  sentinel2:
  sentinel3:
