# Build from the root of the repository: docker build -f deploy/Dockerfile .
FROM python:3.11-slim
WORKDIR /src
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY clearway clearway
COPY services services
RUN pip install --no-cache-dir --constraint requirements.lock . && useradd --uid 10001 --create-home clearway
USER 10001
WORKDIR /home/clearway
# Compiles the kernels into the image. They are compiled again on a processor of another kind.
RUN clearway run example:junction --to 08:05 --out /tmp/warm && rm -r /tmp/warm
ENTRYPOINT ["clearway"]
