# Two controllers and their database, on top of compose.yaml. See docs/hosting/standby.md.
# They share one host here, so this is for trying failovers and upgrades.

x-controller: &controller
  command: >-
    run --terminal paper --agvs 4 --state /var/lib/quaytwin --http 0.0.0.0:8080
    --journal postgresql://quaytwin@database/quaytwin --standby
  depends_on: [broker, database]
  secrets: [journal-password]
  environment:
    QUAYTWIN_JOURNAL_PASSWORD_FILE: /run/secrets/journal-password
  # /healthz is 503 on a standby that is well.
  healthcheck: {disable: true}

services:
  database:
    image: postgres:15
    secrets: [journal-password]
    environment:
      POSTGRES_USER: quaytwin
      POSTGRES_PASSWORD_FILE: /run/secrets/journal-password
    volumes: ["database:/var/lib/postgresql/data"]
    restart: unless-stopped

  controller: *controller

  second-controller:
    <<: *controller
    extends: {file: compose.yaml, service: controller}
    ports: !override ["127.0.0.1:8081:8080"]

secrets:
  journal-password: {file: ./pilot/journal-password}

volumes:
  database:
