"""The native solver: sparse LDL' in Numba, with one field in each SIMD lane."""
