# An image for every node of a cluster, KubeRay's included. From the top of a clone:
#
#   docker build -f launch/recipes/Dockerfile -t d2demu:1.1.0 .
FROM python:3.11-slim AS wheel
WORKDIR /source
COPY pyproject.toml README.md ./
COPY agents agents
COPY analysis analysis
COPY bs bs
COPY channel channel
COPY jit jit
COPY launch launch
RUN pip wheel --no-deps --wheel-dir /wheel .

FROM python:3.11-slim
# KubeRay's health probes call wget, and ask an agent that only ray[default] has.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*
COPY constraints.txt /wheel/
COPY --from=wheel /wheel /wheel
RUN pip install --no-cache-dir -c /wheel/constraints.txt /wheel/*.whl "ray[default]"
RUN useradd --create-home --uid 1000 d2demu
USER 1000
WORKDIR /home/d2demu
ENV RAY_USAGE_STATS_ENABLED=0
# At Ray's 15, any busy program beside them stalls the actors.
ENV RAY_worker_niceness=0
CMD ["d2demu", "--help"]
