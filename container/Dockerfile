# `make addon` puts this file beside the programs that it copies. They are static, so there is no base image.

# The image for Docker or Podman.
FROM scratch AS container
# amd64 or aarch64, as Home Assistant's Supervisor names them.
ARG BUILD_ARCH
COPY files/ /
COPY --chown=65532:65532 volumes/ /
# A copy over Samba loses the right to run a file.
COPY --chmod=755 peakhold-${BUILD_ARCH} /usr/bin/peakhold
ENV STATE_DIRECTORY=/data
WORKDIR /config
USER 65532:65532
ENTRYPOINT ["/usr/bin/peakhold"]
CMD ["run", "--setup", "--config", "/config/peakhold.yaml", "--listen", "0.0.0.0:8380"]

# The add-on. The Supervisor builds the last stage, and mounts folders that only root can write.
FROM container AS addon
ARG BUILD_ARCH
ARG BUILD_VERSION=unknown
LABEL io.hass.type=addon io.hass.arch=${BUILD_ARCH} io.hass.version=${BUILD_VERSION}
USER 0:0
CMD ["run", "--setup", "--config", "/config/peakhold.yaml", "--listen", "0.0.0.0:8099", "--ingress-proxy", "172.30.32.2"]
