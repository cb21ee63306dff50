# One instance with a broker, for the vehicles of examples/vda5050.toml. See docs/vda5050.md.
name: haven-vda5050
services:
  broker:
    image: eclipse-mosquitto:2.0.22
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes: ["./mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro"]

  haven:
    build: ..
    image: haven-dispatch
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    depends_on: [broker]
    environment:
      HAVEN_CONFIG: /etc/haven/vda5050.toml
      HAVEN_MQTT_URL: mqtt://broker:1883
      HAVEN_TOKENS: ${HAVEN_TOKENS:?give lines of ROLE NAME TOKEN between semicolons}
    # Turn TLS on before you publish these beyond loopback.
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]
    volumes: ["../examples:/etc/haven:ro", "data:/var/lib/haven"]

volumes:
  data:
