# The daemon with Mosquitto, Prometheus and Grafana. Every port is open to this machine only.
# Put the four passwords, and ROOT if the tree has one, in a file named .env beside this one.
# With OPERATOR_PASSWORD too, the user `operator` can steer the tree.
name: stream-dmst

services:
  stream-dmst:
    build:
      context: ../..
      dockerfile: deploy/container/Dockerfile
    environment:
      STREAM_DMST_BROKER: mqtt://mosquitto:1883
      STREAM_DMST_USERNAME: daemon
      STREAM_DMST_PASSWORD: ${DAEMON_PASSWORD:?set it in .env}
      STREAM_DMST_ROOT: ${ROOT:-}
    ports: ["127.0.0.1:8464:8464"]
    volumes: ["state:/var/lib/stream-dmst"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    depends_on: [mosquitto]
    restart: unless-stopped

  mosquitto:
    image: eclipse-mosquitto:2.0
    environment:
      DAEMON_PASSWORD: ${DAEMON_PASSWORD:?set it in .env}
      PRODUCER_PASSWORD: ${PRODUCER_PASSWORD:?set it in .env}
      SUBSCRIBER_PASSWORD: ${SUBSCRIBER_PASSWORD:?set it in .env}
      OPERATOR_PASSWORD: ${OPERATOR_PASSWORD:-}
    command:
      - sh
      - -ec
      - |
        rm -f /etc/mosquitto/passwords
        printf '%s:%s\n' daemon "$$DAEMON_PASSWORD" producer "$$PRODUCER_PASSWORD" \
          subscriber "$$SUBSCRIBER_PASSWORD" >/etc/mosquitto/passwords
        if [ -n "$$OPERATOR_PASSWORD" ]; then
          printf 'operator:%s\n' "$$OPERATOR_PASSWORD" >>/etc/mosquitto/passwords
        fi
        chmod 600 /etc/mosquitto/passwords
        mosquitto_passwd -U /etc/mosquitto/passwords
        chown mosquitto:mosquitto /etc/mosquitto/passwords
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ../mosquitto/stream-dmst.conf:/etc/mosquitto/conf.d/stream-dmst.conf:ro
      - ../mosquitto/stream-dmst.acl:/etc/mosquitto/stream-dmst.acl:ro
      - mosquitto:/mosquitto/data
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v2.53.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/stream-dmst.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    restart: unless-stopped

volumes:
  state:
  mosquitto:
  prometheus:
  grafana:
