# Build from the repository's root:  docker build -f docker/Dockerfile -t ampda .
FROM rust:1.95-slim-trixie AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --release --locked --bin ampda && install -s target/release/ampda /ampda

FROM debian:trixie-slim
# curl is for the health check; the certificates are for S3, PostgreSQL and webhooks.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin ampda \
    && install -d -o ampda -g ampda /data
COPY --from=build /ampda /usr/local/bin/ampda
USER 10001:10001
# Listening beyond loopback needs AMPDA_API_KEYS, or AMPDA_NO_AUTH=true.
ENV AMPDA_LISTEN=0.0.0.0:8080 AMPDA_DATA_DIR=/data
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=3s --start-period=10s \
    CMD curl --fail --silent --output /dev/null "http://127.0.0.1:${AMPDA_LISTEN##*:}/readyz"
ENTRYPOINT ["ampda"]
CMD ["serve"]
