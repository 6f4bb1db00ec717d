# The emulated lab: the bridge, both robots, the force/torque sensor and an MQTT broker.
#
#   docker-compose up --build -d
#   docker-compose exec bridge cat keys/token      then open http://127.0.0.1:9870/?token=...
#   docker-compose exec bridge hilbridge ctl run saros
version: "3.8"

# No `image`: services that are built side by side under one name fail with "already exists".
# Each gets an image of its own, from the same layers.
x-real-time: &real-time
  build: .
  init: true
  ulimits: { rtprio: 90, memlock: -1 }

# The devices share the bridge's network, so the shipped facility's addresses hold as they are.
# In /shared they meet as mock-ups do in a cell: it is how the sensor feels the robots touch.
x-device: &device
  <<: *real-time
  network_mode: "service:bridge"
  volumes: ["shared:/shared"]

services:
  bridge:
    <<: *real-time
    command: [serve, --facility, emulated-epos, --lab, /lab, --make-keys, --shared, /shared/board]
    volumes:
      - lab:/lab
      - shared:/shared
      - ./deploy/service.toml:/lab/service.toml:ro
    ports: ["127.0.0.1:9870:9870", "127.0.0.1:9871:9871", "127.0.0.1:9872:9872"]
    depends_on: [mosquitto]
    stop_grace_period: 60s    # for a controlled stop and the protocol

  chaser:
    <<: *device
    command: [emulate, --facility, emulated-epos, --device, chaser, --shared, /shared/board]

  target:
    <<: *device
    command: [emulate, --facility, emulated-epos, --device, target, --shared, /shared/board]

  sensor:
    <<: *device
    command: [emulate, --facility, emulated-epos, --device, chaser-sensor, --shared, /shared/board]

  mosquitto:
    image: eclipse-mosquitto:2
    volumes: ["./deploy/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro"]
    ports: ["127.0.0.1:1883:1883"]

volumes:
  lab: {}
  shared:
    driver_opts: { type: tmpfs, device: tmpfs, o: "size=4m,uid=1000" }
