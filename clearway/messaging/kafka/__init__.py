"""The Kafka runtime: one process and one Faust agent for each service."""
