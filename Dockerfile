FROM python:3.11-slim-bookworm AS build

# With commas between; empty for none.
ARG EXTRAS=postgres,metrics,dashboard
WORKDIR /src
COPY . .
RUN python -m venv /opt/dynopt \
    && /opt/dynopt/bin/pip wheel --no-cache-dir --no-deps --wheel-dir dist . \
    && /opt/dynopt/bin/pip install --no-cache-dir "$(echo dist/*.whl)${EXTRAS:+[$EXTRAS]}"

FROM python:3.11-slim-bookworm

ARG UID=10001
ARG GID=10001
RUN install -d -o "$UID" -g "$GID" /data
COPY --from=build /opt/dynopt /opt/dynopt

# The health check cannot see the command's flags, so settings belong in the environment.
# A session's arrays are small: more threads for them would only contend.
ENV PATH=/opt/dynopt/bin:$PATH \
    DYNOPT_SERVER_LISTEN=0.0.0.0:50051 \
    DYNOPT_SERVER_STORE=/data/dynopt.db \
    DYNOPT_SERVER_LOG_FORMAT=json \
    OPENBLAS_NUM_THREADS=1

USER $UID:$GID
WORKDIR /data
VOLUME /data
EXPOSE 50051
HEALTHCHECK --interval=30s --timeout=10s --start-period=20s CMD ["dynopt-server", "--check-health"]
ENTRYPOINT ["dynopt-server"]
