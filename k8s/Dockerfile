# From the repository's root:
#   docker build --file k8s/Dockerfile --tag firmsun:0.5.0 .
# Add --build-arg EXTRAS=cloud,gan for the GAN, which brings torch.
FROM python:3.11-slim AS build
ARG EXTRAS=cloud
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY lib lib
COPY storage_schemas storage_schemas
COPY cluster cluster
COPY jobs jobs
RUN python -m venv /opt/firmsun \
    && /opt/firmsun/bin/pip install --no-cache-dir --constraint constraints.txt ".[${EXTRAS}]"

FROM python:3.11-slim
# Numeric, so that Kubernetes can tell that it is not root. The RayJob's pods use the same id.
RUN groupadd --gid 10001 firmsun && useradd --uid 10001 --gid 10001 --create-home firmsun
COPY --from=build /opt/firmsun /opt/firmsun
ENV PATH=/opt/firmsun/bin:$PATH RAY_USAGE_STATS_ENABLED=0
# GKE mounts NVIDIA's driver here, and leaves it to the image to look.
ENV LD_LIBRARY_PATH=/usr/local/nvidia/lib64
USER 10001:10001
WORKDIR /home/firmsun
CMD ["firmsun", "--help"]
