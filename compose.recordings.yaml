# Nodes that serve recordings. See docs/guide/compose.md.
#   RECORDINGS=./hall docker compose -f compose.yaml -f compose.recordings.yaml up
# Replicas are alike, so each mounts the folder, and serves the recording of the place that it gets.
x-recordings: &recordings
  working_dir: /recordings
  volumes:
    - type: bind
      source: ${RECORDINGS:?Set RECORDINGS to the folder of the recordings}
      target: /recordings
      read_only: true

services:
  node:
    <<: *recordings
    command: [node, --host, 0.0.0.0, --port, "8000", --recording, ., --waveform, "${WAVEFORM:-wifi}"]

  cpu:
    <<: *recordings
    command: [cpu, --host, 0.0.0.0, --port, "8000", --discover, "node:8000", --waveform, "${WAVEFORM:-wifi}"]
    environment:
      - OFDMLOC_SCENARIO=${SCENARIO-nodes.toml}
