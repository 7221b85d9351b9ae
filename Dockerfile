# evenload with Dagster's services, at the locked versions. deploy/compose.yaml starts them.
FROM python:3.11-slim

COPY . /tmp/evenload
RUN pip install --no-cache-dir --constraint /tmp/evenload/requirements.lock "/tmp/evenload[s3,celery,postgres]" \
    && rm -r /tmp/evenload

# Open to all, since the compose file runs it as whoever owns the agencies' files.
RUN install -d -m 1777 /srv/dagster /var/cache/evenload
ENV DAGSTER_HOME=/srv/dagster \
    EVENLOAD_CONFIG=/srv/agencies \
    HOME=/var/cache/evenload \
    NUMBA_CACHE_DIR=/var/cache/evenload/numba

USER 1000:1000
WORKDIR /srv/dagster
CMD ["evenload", "--help"]
