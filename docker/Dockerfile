# From the repository's root: docker build -f docker/Dockerfile -t bci-hand .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY bci bci
COPY configs configs
COPY devices devices
COPY safety safety
# The libraries' own tests are a fifth of their size. Some numpy releases import from theirs.
RUN python -m venv /opt/bci && /opt/bci/bin/pip install --no-cache-dir . \
    && find /opt/bci -type d -name tests ! -path '*/numpy/*' -prune -exec rm -r {} +

FROM python:3.11-slim-bookworm
RUN useradd --uid 1000 --create-home bci && install -d -o bci -m 700 /data
COPY --from=build /opt/bci /opt/bci
# The default run folder is then /data/bci-hand. The installed packages are read-only.
ENV PATH=/opt/bci/bin:$PATH \
    XDG_STATE_HOME=/data \
    NUMBA_CACHE_DIR=/data/numba
USER 1000
WORKDIR /data
VOLUME /data
# Healthy means that the supervisor answers, in whatever mode.
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["bci", "ctl", "status"]
ENTRYPOINT ["bci"]
CMD ["demo", "--run-dir", "/data/bci-hand"]
