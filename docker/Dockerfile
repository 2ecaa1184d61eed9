# Build from the project's root: docker build -f docker/Dockerfile .
FROM python:3.12-slim

# Add --build-arg EXTRAS="[video]" for the video schemes.
ARG EXTRAS=""
COPY pyproject.toml setup.py README.md LICENSE /src/
COPY sensornet /src/sensornet
COPY nodes /src/nodes
COPY scenarios /src/scenarios
RUN pip install --no-cache-dir "/src${EXTRAS}" && rm -rf /src \
    && useradd --create-home --uid 10001 sensornet

USER sensornet
WORKDIR /home/sensornet
# Volumes take their owner from these folders.
RUN mkdir keys runs
ENV NUMBA_CACHE_DIR=/home/sensornet/.cache/numba
CMD ["sensornet", "--help"]
