"""The microservices. Each is a plain handler; none imports another."""
