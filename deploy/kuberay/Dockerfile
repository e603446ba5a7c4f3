# From the repository's root: docker build -f deploy/kuberay/Dockerfile -t eegtune:0.2.0 .
FROM python:3.11-slim

# KubeRay's health probes call wget. Each node compiles eegtune's layers in C for its own CPU, with gcc.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev wget \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/eegtune
COPY pyproject.toml README.md ./
COPY datasets datasets
COPY deploy deploy
COPY experiments experiments
COPY models models
COPY searchers searchers
COPY suite suite
# Ray's job server is in ray[default]. Keep its version the same as rayVersion in rayjob.yaml.
RUN pip install --no-cache-dir . "ray[default]==2.61.0"

RUN useradd --create-home --uid 1000 ray
USER 1000
WORKDIR /home/ray
# Without this file a head asks cloud metadata services about its host, even with usage statistics off.
RUN echo '{}' >ray_bootstrap_config.yaml
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=""
