# One image for a node and for the CPU. Build it from the repository's root.
ARG BASE_IMAGE=python:3.12-slim

FROM ${BASE_IMAGE} AS requirements
LABEL ofdmloc.stage=requirements
COPY pyproject.toml deploy/requirements.py /tmp/
RUN python /tmp/requirements.py /tmp/pyproject.toml > /tmp/requirements.txt

FROM ${BASE_IMAGE}
ENV PATH=/opt/venv/bin:$PATH \
    PIP_NO_CACHE_DIR=1 \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/home/ofdmloc/kernels
EXPOSE 8000
HEALTHCHECK --interval=5s --timeout=5s --start-period=120s \
    CMD ["python", "-I", "-S", "/opt/healthcheck.py", "/healthz"]
ENTRYPOINT ["ofdmloc"]
CMD ["--help"]

COPY --from=requirements /tmp/requirements.txt /opt/
RUN useradd --create-home --uid 10001 ofdmloc \
    && python -m venv /opt/venv \
    && pip install --quiet --requirement /opt/requirements.txt

COPY . /opt/source
RUN install -m 644 /opt/source/deploy/healthcheck.py /opt/ \
    && pip install --quiet --no-deps --no-build-isolation /opt/source

USER 10001
WORKDIR /home/ofdmloc
# Compiles the kernels into NUMBA_CACHE_DIR, so that a container starts warm.
RUN python -c "import ofdmloc; ofdmloc.warm_up()"
