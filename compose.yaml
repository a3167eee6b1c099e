# Five nodes and a CPU at http://127.0.0.1:8000. See docs/guide/compose.md.
x-service: &service
  image: ${IMAGE:-ofdmloc}
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    - OFDMLOC_TOKEN

services:
  node:
    <<: *service
    # Only one service builds: two builds of one tag can collide.
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        - BASE_IMAGE
    pull_policy: build
    command: [node, --host, 0.0.0.0, --port, "8000"]
    deploy:
      replicas: ${NODES:-5}

  cpu:
    <<: *service
    pull_policy: never
    command: [cpu, --host, 0.0.0.0, --port, "8000", --discover, "node:8000"]
    ports:
      - 127.0.0.1:${CPU_PORT:-8000}:8000
    depends_on:
      node:
        condition: service_healthy
    healthcheck:
      test: [CMD, python, -I, -S, /opt/healthcheck.py, /readyz]
