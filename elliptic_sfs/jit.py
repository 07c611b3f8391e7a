import numba
def kernel(f):
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc","contract"})(f)
import contextlib
def announcing(f): return contextlib.nullcontext()
