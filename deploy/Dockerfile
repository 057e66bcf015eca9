# Build from the root of the repository: docker build -f deploy/Dockerfile .
FROM python:3.11-slim
WORKDIR /src
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY clearway clearway
COPY services services
RUN pip install --no-cache-dir --constraint requirements.lock . && useradd --create-home clearway
USER clearway
WORKDIR /home/clearway
# Compiles the search into the image, so that the optimiser starts at once.
RUN clearway run example:junction --to 08:05 --out /tmp/warm && rm -r /tmp/warm
ENTRYPOINT ["clearway"]
