# Build from the repository's root:  docker build -f docker/Dockerfile -t capr-kvd .
ARG BASE_IMAGE=debian:12-slim

FROM ${BASE_IMAGE} AS build
COPY scripts/install-deps /src/scripts/
RUN /src/scripts/install-deps build
COPY . /src
# The usual optimisation, without the time spent on debugging information that would be stripped.
RUN CAPR_BUILD_DIR=/build CFLAGS='-O2 -DNDEBUG' \
    /src/scripts/build -DCMAKE_BUILD_TYPE=None capr-kvd capr-load \
 && /src/docker/stage /build /staged \
 && rm -rf /build

FROM ${BASE_IMAGE}
COPY --from=build /staged/packages /tmp/packages
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive xargs -a /tmp/packages \
    apt-get install -y -qq --no-install-recommends --no-upgrade \
 && rm -rf /var/lib/apt/lists/* /tmp/packages \
 && useradd --uid 10001 --user-group --no-log-init --home-dir /data --shell /usr/sbin/nologin capr \
 && install -d -o capr -g capr /data
COPY --from=build /staged/image/ /
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 6379 8080
HEALTHCHECK --interval=5s --timeout=3s CMD ["check-health"]
ENTRYPOINT ["capr-kvd", "/etc/capr-kvd.conf"]
