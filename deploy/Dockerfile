# One image for the scheduler, the workers and the job. Build it from the top of the checkout:
#   docker build -f deploy/Dockerfile -t dask-imr:0.1.0 .
FROM python:3.11-slim

ENV NUMBA_CACHE_DIR=/var/cache/numba \
    PYTHONUNBUFFERED=1

WORKDIR /opt/dask-imr
COPY pyproject.toml README.md LICENSE ./
COPY dask_imr dask_imr
# The one package named is the checkout, which has no version to pin.
# hadolint ignore=DL3013
RUN pip install --no-cache-dir ".[netcdf,s3]"

# numba ignores a cache that it cannot write to, so the user who runs the workers owns it.
RUN useradd --uid 1000 --create-home dask \
    && install -d -o dask -g dask /data "$NUMBA_CACHE_DIR"
USER 1000
WORKDIR /data
COPY deploy/warm.py /opt/deploy/
RUN python /opt/deploy/warm.py

# Last, so that a change to the job rebuilds nothing else.
COPY deploy/job.py /opt/deploy/
CMD ["python", "/opt/deploy/job.py", "--help"]
