# Three shards behind twemproxy. docs/scaling.md says what works through it.
#
# The shards have fixed addresses, since the proxy looks their names up only once. Nothing has a
# password: what protects them is that their ports are published on 127.0.0.1 only.

x-args: &args
  BASE_IMAGE: ${BASE_IMAGE:-debian:12-slim}

x-shard: &shard
  image: ${CAPR_IMAGE:-capr-kvd}
  command: ["--protected-mode", "no", "--appendonly", "yes"]

services:
  shard1:
    <<: *shard
    build: {context: ../.., dockerfile: docker/Dockerfile, args: *args}
    networks: {default: {ipv4_address: "${SHARDS_NET:-172.29.2}.11"}}
    ports: ["127.0.0.1:${SHARD1_PORT:-7391}:6379"]
    volumes: ["shard1:/data"]

  shard2:
    <<: *shard
    depends_on: [shard1]
    networks: {default: {ipv4_address: "${SHARDS_NET:-172.29.2}.12"}}
    ports: ["127.0.0.1:${SHARD2_PORT:-7392}:6379"]
    volumes: ["shard2:/data"]

  shard3:
    <<: *shard
    depends_on: [shard1]
    networks: {default: {ipv4_address: "${SHARDS_NET:-172.29.2}.13"}}
    ports: ["127.0.0.1:${SHARD3_PORT:-7393}:6379"]
    volumes: ["shard3:/data"]

  proxy:
    image: ${PEERS_IMAGE:-capr-kvd-peers}
    build: {context: .., dockerfile: peers.Dockerfile, args: *args}
    entrypoint: nutcracker --conf-file /etc/nutcracker.yml --output /dev/stderr
    # As process 1, it would ignore the signal that stops it.
    init: true
    depends_on: [shard1, shard2, shard3]
    ports: ["127.0.0.1:${PROXY_PORT:-7390}:6379"]
    volumes: ["./nutcracker.yml:/etc/nutcracker.yml:ro"]

networks:
  default:
    ipam:
      config: [subnet: "${SHARDS_NET:-172.29.2}.0/24"]

volumes:
  shard1:
  shard2:
  shard3:
