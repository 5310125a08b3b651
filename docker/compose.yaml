# docker compose -f docker/compose.yaml up demo
# BCI_STREAM=amplifier BCI_PORT=/dev/ttyACM0 docker compose -f docker/compose.yaml up service
name: bci-hand

x-common: &common
  image: bci-hand
  build:
    context: ..
    dockerfile: docker/Dockerfile
  # LSL finds streams, and the console is served, on the host's loopback.
  network_mode: host
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 15s

services:
  demo:
    <<: *common
    profiles: [demo]
    tty: true

  service:
    <<: *common
    profiles: [service]
    command:
      - run
      - /settings/settings.toml
      - --model=/settings/wearer.bcimodel
      - --stream=${BCI_STREAM:-amplifier}
      - --port=/dev/hand
      - --set=input.wait_s=3600
    devices: ["${BCI_PORT:-/dev/ttyACM0}:/dev/hand"]
    group_add: ["${BCI_PORT_GROUP:-20}"]
    # Short of memory, the kernel takes other programs first.
    oom_score_adj: -500
    ulimits:
      rtprio: 10
    volumes:
      - data:/data
      - ${BCI_SETTINGS:-./settings}:/settings:ro
    # A restart never arms: the service starts with the hand limp, or finds it locked.
    restart: on-failure

volumes:
  data:
