# Build from the root of the repository: docker build -f deploy/Dockerfile .
FROM python:3.11-slim
# The wheel of osmium links libexpat, which the slim image lacks.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*
# A new volume takes the owner of the folder that it is mounted on.
RUN groupadd --gid 10001 clearway && useradd --uid 10001 --gid 10001 --create-home clearway \
    && install -d -o clearway -g clearway -m 700 /var/lib/clearway
WORKDIR /src
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY clearway clearway
COPY services services
RUN pip install --no-cache-dir --constraint requirements.lock . && python -c "import osmium"
WORKDIR /home/clearway
# Compiles the kernels into the image. They are compiled again on a processor of another kind.
RUN clearway compile
USER 10001:10001
ENTRYPOINT ["clearway"]
