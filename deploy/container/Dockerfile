# From the top of the checkout: docker build -f deploy/container/Dockerfile -t stream-dmst .

# The full image has the C compiler that the engine needs.
FROM python:3.11-bookworm AS build
WORKDIR /source
COPY pyproject.toml setup.py MANIFEST.in README.md ./
COPY core core
COPY stream_dmst stream_dmst
RUN python -m venv /opt/stream-dmst \
    && /opt/stream-dmst/bin/pip install --no-cache-dir . \
    && /opt/stream-dmst/bin/python -I -c "import dmst_core; assert dmst_core.COMPILED"

FROM python:3.11-slim-bookworm
COPY --from=build /opt/stream-dmst /opt/stream-dmst
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin stream-dmst \
    && install -d -o stream-dmst -g stream-dmst /var/lib/stream-dmst
ENV PATH=/opt/stream-dmst/bin:$PATH \
    STREAM_DMST_STATE_DIR=/var/lib/stream-dmst \
    STREAM_DMST_HTTP=0.0.0.0:8464
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
VOLUME /var/lib/stream-dmst
EXPOSE 8464
# Without a proxy, or http_proxy would send the request there.
HEALTHCHECK --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8464/healthz')"]
ENTRYPOINT ["stream-dmst"]
CMD ["run"]
