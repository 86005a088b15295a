# A cluster on one host. From the repository's root:
#
#   printf '%s\n' "AMPDA_API_KEYS=me:$(openssl rand -hex 24)" "POSTGRES_PASSWORD=$(openssl rand -hex 24)" \
#       "S3_SECRET_KEY=$(openssl rand -hex 24)" > docker/.env
#   docker compose -f docker/compose.yaml up --build --scale worker=3
#
# This file has not been run under a container engine.
name: ampda

x-storage: &storage
  AMPDA_DATABASE_URL: postgres://ampda:${POSTGRES_PASSWORD:?}@postgres/ampda
  AMPDA_BLOB_URL: s3://ampda
  AWS_ENDPOINT_URL: http://s3:7070
  AWS_ACCESS_KEY_ID: ampda
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?}

x-node: &node
  build:
    context: ..
    dockerfile: docker/Dockerfile
  restart: unless-stopped
  depends_on:
    postgres:
      condition: service_healthy
    s3:
      condition: service_started

services:
  api:
    <<: *node
    command: [serve, --workers, "0"]
    environment:
      <<: *storage
      AMPDA_API_KEYS: ${AMPDA_API_KEYS:?}
    ports:
      - 127.0.0.1:8080:8080

  # Each replica takes one core, since all share this host's.
  worker:
    <<: *node
    command: [worker, --workers, "1", --threads, "1", --drain-seconds, "20"]
    environment: *storage
    mem_limit: 4g
    stop_grace_period: 30s
    deploy:
      replicas: 2

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: ampda
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, ampda]
      interval: 2s
      retries: 30

  # Any S3 server will do. This one takes each folder for a bucket, so the mount point makes ours.
  s3:
    image: versity/versitygw
    restart: unless-stopped
    command: [--port, ":7070", posix, /buckets]
    environment:
      ROOT_ACCESS_KEY: ampda
      ROOT_SECRET_KEY: ${S3_SECRET_KEY:?}
    volumes:
      - bucket:/buckets/ampda

volumes:
  postgres:
  bucket:
