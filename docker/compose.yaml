# A publisher, a viewer and a recorder, joined by keys that the first start makes.
#
#   STREAMER_TOKEN=... docker compose -f docker/compose.yaml up --build
#
# Then open http://127.0.0.1:8080/?token=... For a camera, see the publisher.

x-streamer: &streamer
  image: thermal-streamer
  pull_policy: never
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  depends_on:
    keys: { condition: service_completed_successfully }

services:
  keys:
    build: { context: .., dockerfile: docker/Dockerfile }
    image: thermal-streamer
    entrypoint: [sh, -c, "test -e /keys/client.key_secret || streamer keygen /keys/server /keys/client"]
    healthcheck: { disable: true }
    volumes: ["keys:/keys"]

  publisher:
    <<: *streamer
    # --view serves /healthz on the container's own loopback, for the health check.
    command: >-
      run ${SOURCE:-demo} --view --publish tcp://0.0.0.0:5555
      --key /keys/server.key_secret --allow /keys/client.key
    volumes: ["keys:/keys:ro", "data:/data"]
    # For a camera, set SOURCE=camera and pass it through, with the host's video group:
    # devices: ["/dev/video0:/dev/video0"]
    # group_add: ["44"]  # getent group video
    # A replugged camera is a new device. To follow it, use these in place of `devices`,
    # and add "/dev:/dev" to the volumes:
    # device_cgroup_rules: ["c 81:* rmw"]

  viewer:
    <<: *streamer
    command: >-
      view tcp://publisher:5555 --http 0.0.0.0:8080
      --key /keys/client.key_secret --server-key /keys/server.key
    environment:
      STREAMER_TOKEN: ${STREAMER_TOKEN:?choose a long password for the page}
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["keys:/keys:ro", "data:/data"]

  recorder:
    <<: *streamer
    command: >-
      record tcp://publisher:5555 -o /recordings/camera.mkv --segment 10m --budget 20GB
      --key /keys/client.key_secret --server-key /keys/server.key
    healthcheck:
      test: [CMD-SHELL, "find /recordings -name '*.mkv' -mmin -1 | grep -q ."]
    volumes: ["keys:/keys:ro", "recordings:/recordings"]

volumes:
  keys:
  data:
  recordings:
