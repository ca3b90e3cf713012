# Web servers that share a cache, and workers that simulate for them. One container alone needs none of this.
#   docker compose up --build --scale worker=4
x-noise: &noise
  build: .
  environment:
    NOISE_REDIS_URL: redis://redis:6379/0
  depends_on: [redis]
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

services:
  web:
    <<: *noise
    ports: ["127.0.0.1:8050:8050"]

  worker:
    <<: *noise
    command: [demographic-noise, worker]
    healthcheck:
      disable: true

  # It has no password, so it must stay off every published port.
  redis:
    image: redis:7-alpine
    command: [redis-server, --save, "", --maxmemory, 512mb, --maxmemory-policy, volatile-lru]
    restart: unless-stopped
