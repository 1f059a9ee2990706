# From the repository's root: docker build --file deploy/Dockerfile --tag quaytwin .

FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/quaytwin && /opt/quaytwin/bin/pip install --no-cache-dir "/source[opcua,postgres]"

FROM python:3.11-slim
COPY --from=build /opt/quaytwin /opt/quaytwin
RUN useradd --uid 1000 quaytwin \
    && install --directory --owner quaytwin --mode 700 /var/lib/quaytwin /var/cache/quaytwin
USER 1000
ENV PATH=/opt/quaytwin/bin:$PATH NUMBA_CACHE_DIR=/var/cache/quaytwin
ENTRYPOINT ["quaytwin"]
