"""Matrix products by cuBLAS, which is optional because it is a large download."""

import cupy as cp
import numpy as np

from ...errors import ResourceError
from ...model.arrays import Array

# CUDA's codes for the types of matrices.
_FLOAT32 = 0
_FLOAT16 = 2


def obstacle() -> str | None:
    """Why cuBLAS cannot be used on the current GPU, or None if it can."""
    try:
        cp.cuda.device.get_cublas_handle()
    except ImportError:
        extra = f"cublas{cp.cuda.runtime.runtimeGetVersion() // 1000}"
        return f"cuBLAS is missing; for tensor cores, install gpumst with the extra [{extra}]"
    except (RuntimeError, OSError) as error:
        return f"cuBLAS does not start ({' '.join(str(error).split())[:200]})"
    return None


def multiply(rows: Array, columns: Array, out: Array) -> None:
    """Queues `out = rows @ columns.T` for matrices in C order, with sums in float32.

    Inputs of float16 go to the tensor cores. Inputs of float32 never do, whatever the environment asks of cuBLAS.
    """
    from cupy.cuda import cublas  # loads the library

    if rows.dtype == np.float16:
        kind = _FLOAT16
        arithmetic = cublas.CUBLAS_COMPUTE_32F
    else:
        kind = _FLOAT32
        arithmetic = cublas.CUBLAS_COMPUTE_32F_PEDANTIC
    depth = rows.shape[1]
    one = np.ones(1, np.float32)
    zero = np.zeros(1, np.float32)
    # cuBLAS reads matrices by columns, so it is asked for the transpose: columns @ rows.T.
    try:
        cublas.gemmEx(
            cp.cuda.device.get_cublas_handle(),
            *(cublas.CUBLAS_OP_T, cublas.CUBLAS_OP_N),
            *(len(columns), len(rows), depth),
            one.ctypes.data,
            *(columns.data.ptr, kind, depth),
            *(rows.data.ptr, kind, depth),
            zero.ctypes.data,
            *(out.data.ptr, _FLOAT32, len(columns)),
            arithmetic,
            cublas.CUBLAS_GEMM_DEFAULT,
        )
    except cublas.CUBLASError as error:
        raise ResourceError(f"cuBLAS failed on GPU {cp.cuda.get_device_id()}: {error}") from error
