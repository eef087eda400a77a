# dynopt-server on PostgreSQL, with a token and TLS. docs/guides/deployment.md says how to start it.

services:
  dynopt:
    build: ..
    restart: unless-stopped
    depends_on:
      postgres:
        condition: service_healthy
    ports:
      - "50051:50051"
      - "8080:8080"
    environment:
      DYNOPT_SERVER_STORE: postgresql://dynopt@postgres/dynopt
      PGPASSWORD: ${POSTGRES_PASSWORD}
      DYNOPT_SERVER_HTTP: 0.0.0.0:8080
      DYNOPT_SERVER_HTTP_HOST: ${DYNOPT_SERVER_HTTP_HOST:-}
      DYNOPT_SERVER_TOKEN_FILE: /run/secrets/token
      DYNOPT_SERVER_TLS_CERT: /run/secrets/tls_cert
      DYNOPT_SERVER_TLS_KEY: /run/secrets/tls_key
    secrets: [token, tls_cert, tls_key]
    # Time for a checkpoint of every session in memory.
    stop_grace_period: 90s

  # It publishes no port: only the server reaches it.
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: dynopt
      POSTGRES_DB: dynopt
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because a passing server answers on the socket while the image sets itself up.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=dynopt]
      interval: 5s
      retries: 24

volumes:
  database:

secrets:
  token:
    file: secrets/token
  tls_cert:
    file: secrets/server.pem
  tls_key:
    file: secrets/server.key
