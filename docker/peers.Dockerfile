# The programs that the compose files run beside capr-kvd, as Debian packages them: Redis, Sentinel
# and twemproxy.
ARG BASE_IMAGE=debian:12-slim

FROM ${BASE_IMAGE}
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    redis-server redis-sentinel nutcracker \
 && rm -rf /var/lib/apt/lists/*
USER redis
WORKDIR /var/lib/redis
