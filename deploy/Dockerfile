# Build from the top of the repository: docker build -f deploy/Dockerfile -t stream-sndp:0.3.0 .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md requirements.lock ./
COPY stream_sndp stream_sndp
RUN python -m venv /opt/stream-sndp \
 && /opt/stream-sndp/bin/pip install --no-cache-dir --constraint requirements.lock .
# For any processor of this architecture, since the image runs on another than builds it.
RUN NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=/opt/stream-sndp/kernels \
    /opt/stream-sndp/bin/python -I -c "from stream_sndp._engine import warm_up; warm_up()"
COPY deploy/entrypoint.sh /opt/stream-sndp/

FROM python:3.11-slim
COPY --from=build /opt/stream-sndp /opt/stream-sndp
# /tmp is the only place that is written.
ENV PATH=/opt/stream-sndp/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/numba \
    NUMBA_CPU_NAME=generic \
    SNDP_HTTP_HOST=0.0.0.0 \
    SNDP_HTTP_PORT=6066 \
    SNDP_LOG_FORMAT=json
USER 10001:10001
EXPOSE 6066
HEALTHCHECK --interval=10s --timeout=5s --start-period=300s \
    CMD ["python", "-c", "import os, urllib.request as r; r.urlopen(f'http://127.0.0.1:{os.environ[\"SNDP_HTTP_PORT\"]}/readyz', timeout=4)"]
ENTRYPOINT ["/bin/sh", "/opt/stream-sndp/entrypoint.sh"]
CMD ["worker"]
