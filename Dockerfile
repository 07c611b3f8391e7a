# Debian 13, or an image built on it: the DOLFINx wheel needs Python 3.12 or newer.
ARG BASE=debian:trixie-slim
FROM ${BASE}

# gcc and the headers stay, because DOLFINx compiles forms at run time.
# Debian drops superseded versions from its archive, so a pinned one would stop installing.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        ca-certificates gcc libc6-dev passwd python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 user \
    && install --directory --owner user --group user /work \
    && python3 -m venv /opt/venv
ENV PATH=/opt/venv/bin:$PATH LANG=C.UTF-8 PYTHONNOUSERSITE=1

COPY . /opt/elliptic-sfs
# For a network that re-signs TLS: the path of a CA bundle that is mounted during the build.
ARG PIP_CERT
# The short run compiles the kernels. They are stored under the name of this CPU, so another CPU
# compiles its own and never loads these.
# hadolint ignore=DL3013
RUN pip install --no-cache-dir "/opt/elliptic-sfs[dolfinx,notebooks]" \
    && elliptic-sfs run --tol 0.3 --out /tmp/warm-up \
    && rm -rf /tmp/warm-up /root/.cache \
    && chmod -R a+rX /opt/elliptic-sfs

USER 1000
WORKDIR /work
EXPOSE 8888
ENTRYPOINT ["sh", "/opt/elliptic-sfs/scripts/container-entry"]
CMD ["elliptic-sfs", "run", "--out", "results"]
