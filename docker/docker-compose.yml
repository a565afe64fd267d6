# The demo: `docker-compose up`, then open http://127.0.0.1:8080/. docs/demo.md has the options.
#
# The three containers share one network namespace. So the load reaches both servers over loopback,
# and the comparison measures them and not Docker's bridge.

x-args: &args
  BASE_IMAGE: ${BASE_IMAGE:-debian:12-slim}

services:
  capr-kvd:
    image: ${CAPR_IMAGE:-capr-kvd}
    build: {context: .., dockerfile: docker/Dockerfile, args: *args}
    # Neither server has a password, and a client of a published port does not seem local to them.
    # What protects them is that these ports are published on 127.0.0.1 only.
    command: ["--protected-mode", "no", "--save", ""]
    ports:
      - "127.0.0.1:${DEMO_HTTP_PORT:-8080}:8080"
      - "127.0.0.1:${DEMO_CAPR_PORT:-7379}:6379"
      - "127.0.0.1:${DEMO_REDIS_PORT:-7380}:6380"
    volumes:
      - data:/data

  redis:
    image: ${PEERS_IMAGE:-capr-kvd-peers}
    build: {context: ., dockerfile: peers.Dockerfile, args: *args}
    entrypoint: ["redis-server"]
    command: ["--port", "6380", "--protected-mode", "no", "--save", "", "--loglevel", "warning"]
    network_mode: service:capr-kvd
    healthcheck:
      test: ["CMD", "redis-cli", "-p", "6380", "ping"]
      interval: 2s

  load:
    image: ${CAPR_IMAGE:-capr-kvd}
    entrypoint: ["/demo-load"]
    healthcheck: {disable: true}
    # As process 1, the script would ignore the signal that stops it.
    init: true
    environment:
      DEMO_SECONDS: ${DEMO_SECONDS:-10}
      DEMO_HTTP_PORT: ${DEMO_HTTP_PORT:-8080}
    network_mode: service:capr-kvd
    volumes:
      - data:/data
      - ./demo-load:/demo-load:ro
    depends_on:
      capr-kvd:
        condition: service_healthy
      redis:
        condition: service_healthy

volumes:
  data:
