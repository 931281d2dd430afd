"""How kernels are compiled: options, the cache, SIMD vectors and traced arithmetic."""
