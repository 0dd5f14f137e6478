#!/usr/bin/env bash
#SBATCH --job-name=gpumst
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#
# sbatch [sbatch options] slurm/run.sh INPUT -o OUT [solve options] [--nsys]
#
# Runs `gpumst solve` with one rank on each GPU of the job, or one for each task if the job has no GPU.
# With --checkpoint DIR the job saves before its time limit, and puts itself back into the queue.
# With --nsys each rank runs under Nsight Systems. --env=ENV stands for GPUMST_ENV, as under sbatch --export=NONE.
#
#   GPUMST_ENV        a virtual or Conda environment's folder, or a Conda environment's name (default: the PATH)
#   GPUMST_IMAGE      a container image to run instead
#   GPUMST_CONTAINER  apptainer or pyxis (default: pyxis if srun has it and the image is not a .sif file)
#   GPUMST_MOUNTS     more folders for the container, separated by commas
#   GPUMST_REQUEUES   how often the job may requeue itself (default: 50)
#   SLURM_MPI_TYPE    srun's MPI plug-in (default: the one that suits the MPI library)
#
# Slurm runs a copy of this file, so it can rely on no other.
set -euo pipefail

say() { echo "gpumst: $*" >&2; }
fail() { say "error: $2" && exit "$1"; }

[[ -n ${SLURM_JOB_ID:-} && $# -gt 0 ]] ||
    fail 2 "usage: sbatch [sbatch options] slurm/run.sh INPUT -o OUT [solve options] [--nsys]"

options=()   # of gpumst solve
placement=() # of srun: how many ranks, and where
image=()     # of srun: a Pyxis container
inside=()    # what stands before the command: an Apptainer container
profiler=()
gpus=0 checkpoint='' nsys='' warned='' ended='' step='' log=/proc/$$/fd/2

read_options() {
    local word previous=''
    for word; do
        case $word in
        --nsys) nsys=1 && continue ;;
        --env=*) GPUMST_ENV=${word#*=} && continue ;;
        --checkpoint | --checkpoint=*) checkpoint=1 ;;
        --backend=auto) continue ;;
        auto) if [[ $previous == --backend ]]; then unset 'options[-1]' && previous='' && continue; fi ;;
        esac
        options+=("$word") previous=$word
    done
}

use_environment() {
    if [[ -x $1/bin/gpumst ]]; then
        PATH=$(cd "$1" && pwd)/bin:$PATH
    elif [[ $1 != */* ]] && command -v conda >/dev/null; then
        set +u # activation scripts read variables that are not set
        eval "$(conda shell.bash hook)"
        conda activate "$1" || fail 2 "GPUMST_ENV: Conda has no environment $1"
        set -u
    else
        fail 2 "GPUMST_ENV: there is no $1/bin/gpumst"
    fi
}

# The working directory, the folders of the absolute paths among the options, and GPUMST_MOUNTS.
folders() {
    local word
    echo "$PWD"
    for word in "${options[@]}"; do
        word=${word#--*=}
        [[ $word == /* || $word == ../* ]] || continue
        until [[ -d $word ]]; do word=$(dirname "$word"); done
        (cd "$word" && [[ $PWD != / ]] && pwd) || true
    done
    [[ -z ${GPUMST_MOUNTS:-} ]] || tr , '\n' <<<"$GPUMST_MOUNTS"
}

use_image() {
    local engine=${GPUMST_CONTAINER:-apptainer} mounts program
    if [[ -z ${GPUMST_CONTAINER:-} && $1 != *.sif && $(srun --help) == *--container-image* ]]; then engine=pyxis; fi
    mounts=$(folders | sort -u | sed 's/.*/&:&/' | paste -sd,)
    case $engine in
    pyxis) image=(--container-image="$1" --container-mounts="$mounts" --container-workdir="$PWD") ;;
    apptainer)
        program=$(command -v apptainer || command -v singularity) ||
            fail 3 "GPUMST_IMAGE is set, but apptainer is not on the PATH and srun has no --container-image"
        inside=("$program" exec --bind "$mounts" --pwd "$PWD")
        ((gpus == 0)) || inside+=(--nv)
        inside+=("$1")
        ;;
    *) fail 2 "GPUMST_CONTAINER must be apptainer or pyxis, not $engine" ;;
    esac
}

# Each node's name and its number of GPUs. Only the controller knows them: a step sees what the job asked for
# each task, which may be less. If it does not tell, the nodes are taken to be like this one.
gpus_of_nodes() {
    local nodes count host found=''
    while read -r nodes count; do
        for host in $(scontrol show hostnames "$nodes"); do echo "$host $count" && found=1; done
    done < <(scontrol --details show job "$SLURM_JOB_ID" | awk -v job="JobId=$SLURM_JOB_ID" '
        $1 ~ /^JobId=/ { ours = $1 == job }
        ours && $1 ~ /^Nodes=/ && match($0, / GRES=.*/) {
            list = substr($0, RSTART + 6); gsub(/\([^)]*\)/, "", list); count = 0
            for (i = split(list, items, ","); i; i--) if (sub(/^gpu(:.*)?:/, "", items[i])) count += items[i]
            if (count) print substr($1, 7), count
        }')
    [[ -n $found ]] || scontrol show hostnames "$SLURM_JOB_NODELIST" | sed "s/$/ ${SLURM_GPUS_ON_NODE:-1}/"
}

# A line for each node, from a list such as 4(x2),8.
cpus_of_nodes() {
    awk -v RS=, -F '[(x)]+' '{ for (i = NF > 1 ? $2 : 1; i; i--) print $1 + 0 }' <<<"$SLURM_JOB_CPUS_PER_NODE"
}

place_on_gpus() {
    local host count cpus share='' spare=0 hosts=() counts=()
    while read -r host count cpus; do
        if [[ -z $share ]] || ((cpus / count < share)); then share=$((cpus / count)); fi
        counts[count]=1 spare=$((spare + cpus))
        while ((count--)); do hosts+=("$host"); done
    done < <(paste -d ' ' <(gpus_of_nodes) <(cpus_of_nodes))
    spare=$((spare - share * ${#hosts[@]}))
    export GPUMST_JOB_GPUS=${#hosts[@]}

    # srun would take the job's own layout from these. Which of them are set depends on Slurm's version.
    unset SLURM_{NTASKS,NPROCS,GPUS,GRES,DISTRIBUTION,CPUS_PER_GPU} SLURM_NTASKS_PER_{NODE,SOCKET,CORE,GPU,TRES}
    unset SLURM_{CPUS,GPUS,TRES}_PER_TASK SLURM_GPUS_PER_{NODE,SOCKET} SLURM_{GPU,TRES}_BIND SRUN_CPUS_PER_TASK
    # The step asks for no GPUs by task, which would hide the others of a node and so break CUDA IPC.
    placement=(--ntasks="${#hosts[@]}")
    # On nodes with unequal CPUs, srun may follow those and pass over --ntasks-per-node.
    if ((${#counts[@]} == 1)) && [[ $SLURM_JOB_CPUS_PER_NODE != *,* ]]; then
        placement+=(--ntasks-per-node="${!counts[*]}" --gpus-per-node="${!counts[*]}")
    else
        placement+=(--gpus="${#hosts[@]}" --distribution=arbitrary --nodelist="$(IFS=, && echo "${hosts[*]}")")
    fi
    ((${#counts[@]} == 1)) || export MPIR_CVAR_NOLOCAL=1 # pmi2 then misinforms MPICH of which ranks share a node
    # With --hint or --threads-per-core, a task cannot count on every CPU that the job holds.
    if ((spare == 0)) && [[ -z ${SLURM_HINT:-}${SLURM_THREADS_PER_CORE:-} ]]; then
        placement+=(--cpus-per-task="$share")
    else
        placement+=(--whole --overcommit) # the ranks of a node share its CPUs
    fi
}

place() {
    [[ -z ${SLURM_JOB_GPUS:-} && ${SLURM_GPUS_ON_NODE:-0} == 0 ]] || gpus=1
    if ((gpus)); then
        place_on_gpus
    elif [[ -n ${SLURM_CPUS_PER_TASK:-} ]]; then
        placement=(--cpus-per-task="$SLURM_CPUS_PER_TASK") # some versions of srun do not inherit it
    fi
}

suitable_plugin() {
    local ask=("${inside[@]}" gpumst doctor --slurm-plugin)
    ((${#image[@]} == 0)) || ask=(srun --mpi=none --nodes=1 --ntasks=1 "${image[@]}" "${ask[@]}")
    "${ask[@]}"
}

# A trapped signal ends `wait` early, so the status is that of the first wait which none interrupts.
run_step() {
    "$@" &
    step=$!
    [[ -z $warned ]] || pass_on
    until interrupted='' status=0 && { wait "$step" || status=$?; } && [[ -z $interrupted ]]; do :; done
}

pass_on() { [[ -z $checkpoint || -z $step ]] || kill -USR1 "$step" 2>/dev/null || true; }

# Only a job that is still running: scancel and scontrol requeue make the ranks save too.
requeue() {
    local job=$SLURM_JOB_ID
    # One task of an array has the array's own id, which to squeue and scontrol stands for all the tasks.
    [[ -z ${SLURM_ARRAY_TASK_ID:-} ]] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    [[ -z $ended && $(squeue --noheader --jobs="$job" --format=%T) == RUNNING ]] || return 0
    if ((${SLURM_RESTART_COUNT:-0} >= ${GPUMST_REQUEUES:-50})); then
        say "not requeued: the job has restarted ${SLURM_RESTART_COUNT:-0} times (GPUMST_REQUEUES)"
    else
        say "requeueing job $job"
        scontrol requeue "$job" || say "Slurm refused; submit the same command again to resume"
    fi
}

# From what srun has added to the log. The first rank that it names is the cause: srun ends the others itself.
name_killed_rank() {
    local first pattern='^srun: error: ([^:]+): tasks? ([0-9]+)[-,0-9]*: (.*)' hint=''
    [[ -f $log ]] && first=$(tail -c +$((logged + 1)) "$log" | grep -aE "$pattern" | sed -n 1p) || return 0
    [[ $first =~ $pattern ]] || return 0
    local host=${BASH_REMATCH[1]} rank=${BASH_REMATCH[2]} how=${BASH_REMATCH[3]}
    case $how in
    Exited*) return 0 ;;
    Killed | "Out Of Memory") how=SIGKILL hint=", most likely for lack of memory: raise --mem, or pass --memory-limit" ;;
    Segmentation*)
        how=SIGSEGV
        ((gpus == 0)) || hint="; an MPI that wrongly claims to be CUDA-aware crashes so: try GPUMST_CUDA_AWARE=0"
        ;;
    *) how="a signal ($how)" ;;
    esac
    say "error: rank $rank on $host was killed by $how$hint"
}

# Intel MPI aborts as it starts if it cannot talk to Slurm, so gpumst itself cannot say this.
name_intels_variable() {
    [[ -n ${I_MPI_ROOT:-} && -z ${I_MPI_PMI_LIBRARY:-} ]] || return 0
    say "note: if Intel MPI failed to start, set I_MPI_PMI_LIBRARY to the path of Slurm's libpmi2.so"
}

trap 'warned=1 interrupted=1; pass_on' USR1
trap 'ended=1 interrupted=1; [[ -n $step ]] || exit 143' TERM

# What sbatch --export chose is the script's environment. The steps need all that the script makes of it.
export PATH SLURM_EXPORT_ENV=ALL
unset SRUN_EXPORT_ENV GPUMST_ALONE GPUMST_JOB_GPUS

read_options "$@"
place
if [[ -n ${GPUMST_IMAGE:-} ]]; then
    use_image "$GPUMST_IMAGE"
else
    [[ -z ${GPUMST_ENV:-} ]] || use_environment "$GPUMST_ENV"
    command -v gpumst >/dev/null || fail 3 "gpumst is not on the PATH: activate it, or set GPUMST_ENV or GPUMST_IMAGE"
    [[ -z $nsys ]] || command -v nsys >/dev/null || fail 3 "--nsys needs nsys, of Nsight Systems, on the PATH"
fi
if [[ -n $nsys ]]; then
    profiler=(nsys profile "--trace=cuda,nvtx" --force-overwrite=true)
    profiler+=(--output="gpumst-$SLURM_JOB_ID-rank%q{SLURM_PROCID}")
fi
# A job that holds GPUs must fail rather than fall back to its CPUs. A later --backend overrides this one.
((gpus == 0)) || options=(--backend cuda "${options[@]}")

suitable=$(suitable_plugin)
plugin=${SLURM_MPI_TYPE:-$suitable}
if [[ -n ${GPUMST_IMAGE:-} && $plugin == pmix* ]]; then
    # The container's PMIx can rely neither on the host's shared-memory store nor on its MUNGE.
    export PMIX_MCA_gds=${PMIX_MCA_gds:-hash} PMIX_MCA_psec=${PMIX_MCA_psec:-native}
fi
logged=$(stat -L -c %s "$log" 2>/dev/null || echo 0)
run_step srun --mpi="$plugin" --kill-on-bad-exit=1 "${placement[@]}" "${image[@]}" \
    "${inside[@]}" "${profiler[@]}" gpumst solve --show-ranks "${options[@]}"

# The warning ends ranks that are still starting, and so have nothing to save.
if [[ -n $checkpoint ]] && ((status == 128 + $(kill -l USR1))); then status=75; fi
if ((status == 75)); then
    requeue
elif ((status != 0 && status != 2)) && [[ -z $ended && $plugin != "$suitable"* ]]; then
    say "note: SLURM_MPI_TYPE is $plugin, but the plug-in that suits this MPI library is $suitable"
elif ((status)) && [[ -z $ended ]]; then
    name_killed_rank
    ((status == 2)) || name_intels_variable
fi
exit "$status"
