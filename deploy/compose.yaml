# A scheduler, two workers and the job on one machine. From the top of the checkout:
#   docker build -f deploy/Dockerfile -t dask-imr:0.1.0 .
#   docker compose -f deploy/compose.yaml run --rm job
#
# Whoever reaches a Dask port can run any code. The scheduler listens on all interfaces of its
# container, without TLS, so no port is published and the network is internal.
name: dask-imr

x-common: &common
  image: dask-imr:0.1.0
  pull_policy: never
  init: true
  environment:
    DASK_SCHEDULER_ADDRESS: tcp://scheduler:8786
  volumes:
    - data:/data

services:
  scheduler:
    <<: *common
    command: [dask, scheduler, --port, "8786", --dashboard-address, "127.0.0.1:8787"]

  worker:
    <<: *common
    # Dask takes its memory limit from the container's.
    command: [dask, worker, --nthreads, "2", --dashboard-address, "127.0.0.1:0"]
    depends_on: [scheduler]
    deploy:
      replicas: 2
      resources:
        limits: {cpus: "2", memory: 2G}

  job:
    <<: *common
    command: [python, /opt/deploy/job.py, /data/demo, --workers, "2"]
    depends_on: [worker]
    profiles: [job]

networks:
  default:
    internal: true

volumes:
  data:
