# One broker and the six services, on the example station. docs/kafka.md has the details.
x-service: &service
  build: {context: ., dockerfile: deploy/Dockerfile}
  restart: unless-stopped
  depends_on:
    kafka: {condition: service_healthy}

services:
  kafka:
    image: apache/kafka:4.1.2
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INSIDE://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INSIDE://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 5s
      timeout: 20s
      retries: 20

  # When its day is over the field ends, and is started again for the next.
  field:
    <<: *service
    command: serve field example:junction --bus kafka://kafka:19092
  forecast:
    <<: *service
    command: serve forecast example:junction --bus kafka://kafka:19092
  conflicts:
    <<: *service
    command: serve conflicts example:junction --bus kafka://kafka:19092
  optimiser:
    <<: *service
    command: serve optimiser example:junction --bus kafka://kafka:19092
  commands:
    <<: *service
    command: serve commands example:junction --bus kafka://kafka:19092
  regulator:
    <<: *service
    command: serve regulator example:junction --bus kafka://kafka:19092
