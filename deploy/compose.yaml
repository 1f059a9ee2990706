# Broker, controller and, with `--profile simulated`, the simulators. See docs/hosting/deployment.md.
name: quaytwin

x-contained: &contained
  user: "1000:1000"
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-client: &client
  <<: *contained
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  depends_on: [broker]
  environment:
    QUAYTWIN_BROKER: mqtts://broker:8883
    QUAYTWIN_MQTT_CA_FILE: /login/ca.crt
    QUAYTWIN_MQTT_CERT_FILE: /login/client.crt
    QUAYTWIN_MQTT_KEY_FILE: /login/client.key

services:
  broker:
    <<: *contained
    image: eclipse-mosquitto:2.0
    ports: ["8883:8883"]
    volumes:
      - ./mosquitto/quaytwin.conf:/mosquitto/config/mosquitto.conf:ro
      - ./pilot/broker:/etc/mosquitto/quaytwin:ro
    restart: unless-stopped

  controller:
    <<: *client
    command: run --terminal paper --agvs 4 --state /var/lib/quaytwin --http 0.0.0.0:8080
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - ./pilot/clients/controller:/login:ro
      - state:/var/lib/quaytwin
      - cache:/var/cache/quaytwin
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen("http://127.0.0.1:8080/healthz")
      interval: 10s
      start_period: 120s
    # Docker cannot tell a refusal from a crash, so the count is what ends a loop of refusals.
    restart: on-failure:5

  simulators:
    <<: *client
    profiles: [simulated]
    command: sim --terminal paper --agvs 4
    volumes:
      - ./pilot/clients/simulator:/login:ro

volumes:
  state:
  cache:
