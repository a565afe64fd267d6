# Build from the repository's root:  docker build -f docker/Dockerfile -t capr-kvd .
# The last stage is the server. `demo-load` is for docker-compose.yml.
ARG BASE_IMAGE=debian:12-slim

FROM ${BASE_IMAGE} AS build
COPY scripts/install-deps /src/scripts/
RUN /src/scripts/install-deps build
COPY . /src
# The packages needed at run time are read off the programs, so that no list can fall behind.
RUN CAPR_BUILD_DIR=/build /src/scripts/build capr-kvd capr-load \
 && install -s -D -t /programs /build/capr-kvd /build/capr-load \
 && objdump -p /programs/* | awk '$1 == "NEEDED" { print "*/" $2 }' | xargs dpkg-query -S \
  | cut -d: -f1 | sort -u >/packages \
 && rm -rf /build

FROM ${BASE_IMAGE} AS programs
COPY --from=build /packages /tmp/packages
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive xargs -a /tmp/packages \
    apt-get install -y -qq --no-install-recommends --no-upgrade \
 && rm -rf /var/lib/apt/lists/* /tmp/packages \
 && useradd --uid 10001 --user-group --no-log-init --home-dir /data --shell /usr/sbin/nologin capr \
 && install -d -o capr -g capr /data
COPY --from=build /programs/ /usr/local/bin/
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /data

FROM programs AS demo-load
COPY docker/demo-load /usr/local/bin/
ENTRYPOINT ["demo-load"]

FROM programs AS server
COPY docker/capr-kvd.conf /etc/
COPY docker/check-health /usr/local/bin/
VOLUME /data
EXPOSE 6379 8080
HEALTHCHECK --interval=5s --timeout=3s CMD ["check-health"]
ENTRYPOINT ["capr-kvd", "/etc/capr-kvd.conf"]
