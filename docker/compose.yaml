# The relay scenario with every node in its own container.
#   docker compose -f docker/compose.yaml up --build
#   docker compose -f docker/compose.yaml cp coordinator:/home/sensornet/runs .
name: sensornet

x-service: &service
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  depends_on:
    keys:
      condition: service_completed_successfully
  volumes:
    - keys:/home/sensornet/keys:ro

services:
  keys:
    <<: *service
    depends_on: {}
    volumes:
      - keys:/home/sensornet/keys
    command: [sh, -c, "test -d keys/node || sensornet keys keys"]

  coordinator:
    <<: *service
    volumes:
      - keys:/home/sensornet/keys:ro
      - runs:/home/sensornet/runs
    command: [sensornet, run, relay, --listen, "tcp://0.0.0.0:5555", --keys, keys]

  encoder1:
    <<: *service
    command: [sensornet, node, encoder1, --connect, "tcp://coordinator:5555", --keys, keys]

  encoder2:
    <<: *service
    command: [sensornet, node, encoder2, --connect, "tcp://coordinator:5555", --keys, keys]

  relay:
    <<: *service
    command: [sensornet, node, relay, --connect, "tcp://coordinator:5555", --keys, keys]

  ceo:
    <<: *service
    command: [sensornet, node, ceo, --connect, "tcp://coordinator:5555", --keys, keys]

networks:
  default:
    internal: true

volumes:
  keys:
  runs:
