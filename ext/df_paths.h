/* One function, compiled for each width of vector register and chosen at run time. */
#ifndef DF_PATHS_H
#define DF_PATHS_H

#define DF_INLINE static inline __attribute__((always_inline))

enum { DF_PATH_STEPWISE, DF_PATH_BASELINE, DF_PATH_AVX2, DF_PATH_AVX512 };

/* DF_FOR_EACH_PATH defines the array `name` of copies of `body`, from the baseline path up. */
#ifdef __x86_64__
#define DF_FOR_EACH_PATH(name, result, body, parameters, arguments)                                \
    static result name##_baseline parameters { return body arguments; }                            \
    __attribute__((target("avx2"))) static result name##_avx2 parameters { return body arguments; } \
    __attribute__((target("avx512f"))) static result name##_avx512 parameters { return body arguments; } \
    static result(*const name[]) parameters = {name##_baseline, name##_avx2, name##_avx512}

static inline int df_best_path(void)
{
    if (__builtin_cpu_supports("avx512f")) return DF_PATH_AVX512;
    return __builtin_cpu_supports("avx2") ? DF_PATH_AVX2 : DF_PATH_BASELINE;
}
#else
#define DF_FOR_EACH_PATH(name, result, body, parameters, arguments)     \
    static result name##_baseline parameters { return body arguments; } \
    static result(*const name[]) parameters = {name##_baseline}

static inline int df_best_path(void) { return DF_PATH_BASELINE; }
#endif

#endif
