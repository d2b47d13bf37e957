# Two relays behind Caddy, with Postgres and Redis. See docs/operations.md.
name: coroom

x-relay: &relay
  build: ..
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  ulimits:
    nofile: 65536
  environment:
    COROOM_SECRET: ${COROOM_SECRET:?make one with openssl rand -hex 32}
    DATABASE_URL: postgres://coroom:${POSTGRES_PASSWORD}@postgres/coroom
    REDIS_URL: redis://redis
    COROOM_METRICS_LISTEN: 0.0.0.0:9464
    COROOM_LOG_FORMAT: json
  depends_on:
    postgres: { condition: service_healthy }
    redis: { condition: service_healthy }

services:
  relay-1: *relay
  relay-2: *relay

  proxy:
    image: caddy:2
    restart: unless-stopped
    environment:
      COROOM_SITE: ${COROOM_SITE:-http://localhost}
    ports: ["80:80", "443:443"]
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
      - certificates:/data

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: coroom
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?make one with openssl rand -hex 32}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the image's first start runs a temporary server on the Unix socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, coroom]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    # Nothing in Redis is worth keeping across a restart.
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

volumes:
  certificates:
  database:
