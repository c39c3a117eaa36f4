# Adds a standby and three members of etcd to compose.yaml:
#   docker compose -f compose.yaml -f compose.pair.yaml up --build
# One machine shows how a pair behaves, but only several survive the loss of one.
# etcd has no login here, and so no published port.
x-election: &election
  STREAM_DMST_ETCD: http://etcd-1:2379,http://etcd-2:2379,http://etcd-3:2379

x-etcd: &etcd
  build:
    context: .
    dockerfile_inline: |
      FROM debian:bookworm-slim
      RUN apt-get update && apt-get install -y --no-install-recommends etcd-server \
          && install -d -o etcd -g etcd /data
      USER etcd
      ENTRYPOINT ["etcd"]
  environment:
    ETCD_DATA_DIR: /data/etcd
    ETCD_LISTEN_CLIENT_URLS: http://0.0.0.0:2379
    ETCD_LISTEN_PEER_URLS: http://0.0.0.0:2380
    ETCD_INITIAL_CLUSTER: etcd-1=http://etcd-1:2380,etcd-2=http://etcd-2:2380,etcd-3=http://etcd-3:2380
    ETCD_AUTO_COMPACTION_RETENTION: "1"
  cap_drop: [ALL]
  restart: unless-stopped

services:
  stream-dmst:
    environment:
      <<: *election
      STREAM_DMST_REPLICA: one

  stream-dmst-two:
    build:
      context: ../..
      dockerfile: deploy/container/Dockerfile
    environment:
      <<: *election
      STREAM_DMST_REPLICA: two
      STREAM_DMST_BROKER: mqtt://mosquitto:1883
      STREAM_DMST_USERNAME: daemon
      STREAM_DMST_PASSWORD: ${DAEMON_PASSWORD:?set it in .env}
      STREAM_DMST_ROOT: ${ROOT:-}
    ports: ["127.0.0.1:8465:8464"]
    volumes: ["state-two:/var/lib/stream-dmst"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    depends_on: [mosquitto]
    restart: unless-stopped

  etcd-1:
    <<: *etcd
    command:
      - --name=etcd-1
      - --advertise-client-urls=http://etcd-1:2379
      - --initial-advertise-peer-urls=http://etcd-1:2380
    volumes: ["etcd-1:/data"]

  etcd-2:
    <<: *etcd
    command:
      - --name=etcd-2
      - --advertise-client-urls=http://etcd-2:2379
      - --initial-advertise-peer-urls=http://etcd-2:2380
    volumes: ["etcd-2:/data"]

  etcd-3:
    <<: *etcd
    command:
      - --name=etcd-3
      - --advertise-client-urls=http://etcd-3:2379
      - --initial-advertise-peer-urls=http://etcd-3:2380
    volumes: ["etcd-3:/data"]

  prometheus:
    volumes: ["./prometheus.pair.yml:/etc/prometheus/prometheus.yml:ro"]

volumes:
  state-two:
  etcd-1:
  etcd-2:
  etcd-3:
