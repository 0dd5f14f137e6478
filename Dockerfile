# docker build -t gpumst .
# docker run --gpus all --user "$(id -u):$(id -g)" -v "$PWD:/data" gpumst solve /data/g.csv -o /data/t.csv --ranks gpus
#
# The steps are in docker/build.sh, where they can run without a container engine.

FROM nvidia/cuda:12.9.1-devel-ubuntu24.04 AS build
COPY docker/build.sh /source/docker/
RUN /source/docker/build.sh build-packages && /source/docker/build.sh mpi /opt/mpi
COPY . /source
RUN /source/docker/build.sh python /opt/gpumst

# NVRTC and cuBLAS come with the Python packages, so the smallest base image will do.
FROM nvidia/cuda:12.9.1-base-ubuntu24.04
COPY docker/build.sh /usr/local/src/
COPY --from=build /opt/mpi /opt/mpi
COPY --from=build /opt/gpumst /opt/gpumst
# The base image's forward-compatible libcuda is removed. It would replace that of a host with an older driver, and
# it works on data-centre GPUs only.
RUN /usr/local/src/build.sh run-packages \
    && /usr/local/src/build.sh home /home/gpumst \
    && echo /opt/mpi/lib >/etc/ld.so.conf.d/mpi.conf \
    && rm -rf /usr/local/cuda/compat \
    && ldconfig \
    && useradd --uid 10001 --no-create-home --home-dir /home/gpumst gpumst \
    && install -d -o gpumst /data
# HOME: CuPy keeps its compiled kernels there.
# NVIDIA_REQUIRE_CUDA: the base image asks for a CUDA 12.9 driver, but any CUDA 12 driver loads NVRTC's machine code.
# OMPI_MCA_opal_*: without --gpus there is no libcuda, and Open MPI would warn of that.
# OMPI_MCA_btl_*: Open MPI would copy between ranks by a system call that a container may forbid.
# PMIX_MCA_*: under srun, the container's PMIx can rely neither on the host's shared-memory store nor on its MUNGE.
ENV HOME=/home/gpumst \
    NVIDIA_REQUIRE_CUDA="cuda>=12.0" \
    PATH=/opt/gpumst/bin:/opt/mpi/bin:$PATH \
    OMPI_MCA_opal_warn_on_missing_libcuda=0 \
    OMPI_MCA_btl_vader_single_copy_mechanism=none \
    PMIX_MCA_gds=hash \
    PMIX_MCA_psec=native
USER 10001
WORKDIR /data
ENTRYPOINT ["gpumst"]
CMD ["--help"]
