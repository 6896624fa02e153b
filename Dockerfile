# A keiro router for containerlab and Docker. packaging/image builds it, once it
# has put the static binaries in dist/image. Nothing is pulled from a registry.
FROM scratch
LABEL org.opencontainers.image.title=keiro \
      org.opencontainers.image.description="A routing daemon with six protocols" \
      org.opencontainers.image.licenses="Apache-2.0 AND GPL-2.0-only"
COPY dist/image/ /
ENV PATH=/bin
# The daemon adds no address, so the node's own go on lo before it starts.
ENTRYPOINT ["/bin/sh", "-c", "keiro loopback && exec \"$@\"", "--"]
CMD ["keiro", "run"]
