# Build from the repository's root:  docker build -f docker/Dockerfile -t capr-kvd .
ARG BASE_IMAGE=debian:12-slim

FROM ${BASE_IMAGE} AS build
COPY scripts/install-deps /src/scripts/
RUN /src/scripts/install-deps build
COPY . /src
# The usual optimisation, without the time spent on debugging information that would be stripped.
ARG CFLAGS="-O2 -DNDEBUG"
ARG LTO=ON
# The packages needed at run time are read off the programs, so that no list can fall behind.
RUN export CAPR_BUILD_DIR=/build bin=/image/usr/local/bin \
 && /src/scripts/build -DCMAKE_BUILD_TYPE=None -DCMAKE_INTERPROCEDURAL_OPTIMIZATION=$LTO \
    capr-kvd capr-load \
 && install -s -D -t $bin /build/capr-kvd /build/capr-load \
 && objdump -p $bin/* | awk '$1 == "NEEDED" { print "*/" $2 }' | xargs dpkg-query -S \
  | cut -d: -f1 | sort -u >/packages \
 && install -t $bin /src/docker/check-health \
 && install -m 644 -D -t /image/etc /src/docker/capr-kvd.conf \
 && rm -rf /build

FROM ${BASE_IMAGE}
COPY --from=build /packages /tmp/packages
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive xargs -a /tmp/packages \
    apt-get install -y -qq --no-install-recommends --no-upgrade \
 && rm -rf /var/lib/apt/lists/* /tmp/packages \
 && useradd --uid 10001 --user-group --no-log-init --home-dir /data --shell /usr/sbin/nologin capr \
 && install -d -o capr -g capr /data
COPY --from=build /image/ /
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 6379 8080
HEALTHCHECK --interval=5s --timeout=3s CMD ["check-health"]
ENTRYPOINT ["capr-kvd", "/etc/capr-kvd.conf"]
