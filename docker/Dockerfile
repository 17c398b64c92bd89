# From the project's root:  docker build -f docker/Dockerfile -t thermal-streamer .
# For a 64-bit ARM board, build it there, or add --platform linux/arm64.
ARG BASE=python:3.12-slim

# hadolint ignore=DL3006
FROM ${BASE} AS build
# To build offline, put every wheel in wheels/ and set this to 1.
ARG PIP_NO_INDEX=0
COPY . /src
# The image has no compiler, so only versions with a wheel for this CPU are chosen.
RUN python3 -m venv /opt/streamer \
    && /opt/streamer/bin/pip install --no-cache-dir --only-binary :all: --find-links /src/wheels /src \
    && /opt/streamer/bin/pip uninstall --yes pip \
    && rm -rf /opt/streamer/lib/python3*/site-packages/numba/tests

# hadolint ignore=DL3006
FROM ${BASE}
COPY --from=build /opt/streamer /opt/streamer
RUN useradd --uid 10001 --home-dir /data --no-create-home streamer \
    && install -d -o streamer -g streamer /data /keys /recordings
# Kernels are compiled for the machine's own CPU at the first start; keep /data to keep them.
ENV PATH=/opt/streamer/bin:$PATH NUMBA_CACHE_DIR=/data/kernels
USER 10001
WORKDIR /data
EXPOSE 5555 8080
# The start period allows for that on a small board.
HEALTHCHECK --interval=15s --timeout=10s --start-period=10m \
    CMD ["python3", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8080/healthz', timeout=8)"]
ENTRYPOINT ["streamer"]
CMD ["run", "demo", "--view", "--http", "0.0.0.0:8080"]
