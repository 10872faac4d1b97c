"""Many current models over one log at once."""

from deltaflux.ext.kernel cimport DF_CURRENT_MODEL, Kernel, df_complex, df_table

import numpy as np


cdef extern from "df_lanes.h" nogil:
    enum:
        DF_LANES, DF_PATH_BASELINE

    void df_run_lanes(const df_table *tables, int count, const float *i_alpha, const float *i_beta,
                      const float *omega_m, size_t rows, size_t stride, df_complex *flux, size_t width, int path)

LANES = DF_LANES


def run_lanes(list kernels, const float[:, ::1] inputs, size_t stride):
    """The complex64 flux at every `stride`th row, from zero, with a row for each of up to LANES kernels.

    `inputs` has the rows i_alpha, i_beta and omega_m, as a kernel has already seen them.
    """
    cdef df_table tables[DF_LANES]
    cdef int count = len(kernels), lane, path
    cdef size_t rows = inputs.shape[1]
    cdef float[:, ::1] flux
    if not (0 < count <= DF_LANES and stride and rows and inputs.shape[0] >= 3):
        raise ValueError("there is nothing to run, or too much")
    path = max(<int>DF_PATH_BASELINE, (<Kernel?>kernels[0]).path)
    for lane in range(count):
        tables[lane] = (<Kernel?>kernels[lane]).table
        if tables[lane].kind != DF_CURRENT_MODEL or (
            (tables[lane].weight_old, tables[lane].weight_new) != (tables[0].weight_old, tables[0].weight_new)
        ):
            raise ValueError("lanes take current models that scale the speed alike")
    result = np.empty((count, (rows - 1) // stride + 1), np.complex64)
    flux = result.view(np.float32)
    with nogil:
        df_run_lanes(tables, count, &inputs[0, 0], &inputs[1, 0], &inputs[2, 0], rows, stride,
                     <df_complex *>&flux[0, 0], flux.shape[1] // 2, path)
    return result
