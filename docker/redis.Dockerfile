# The demo's Redis: Debian's package, on the same base as capr-kvd.
ARG BASE_IMAGE=debian:12-slim

FROM ${BASE_IMAGE}
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends redis-server \
 && rm -rf /var/lib/apt/lists/*
USER redis
WORKDIR /var/lib/redis
ENTRYPOINT ["redis-server"]
