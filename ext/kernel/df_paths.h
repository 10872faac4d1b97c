/* One function, compiled for each width of vector register and chosen at run time. */
#ifndef DF_PATHS_H
#define DF_PATHS_H

#include "df_compiler.h"

enum { DF_PATH_STEPWISE, DF_PATH_BASELINE, DF_PATH_AVX2, DF_PATH_AVX512 };

/* DF_FOR_EACH_PATH defines the array `name` of copies of `body`, from the baseline path up. */
#if defined(DF_HAS_VECTORS) && defined(__x86_64__)
#define DF_FOR_EACH_PATH(name, body, parameters, arguments)                                     \
    static void name##_baseline parameters { body arguments; }                                  \
    __attribute__((target("avx2"))) static void name##_avx2 parameters { body arguments; }      \
    __attribute__((target("avx512f"))) static void name##_avx512 parameters { body arguments; } \
    static void (*const name[]) parameters = {name##_baseline, name##_avx2, name##_avx512}

static inline int df_best_path(void)
{
    __builtin_cpu_init(); /* not every linker runs this for us */
    if (__builtin_cpu_supports("avx512f")) return DF_PATH_AVX512;
    return __builtin_cpu_supports("avx2") ? DF_PATH_AVX2 : DF_PATH_BASELINE;
}
#else
#define DF_FOR_EACH_PATH(name, body, parameters, arguments)    \
    static void name##_baseline parameters { body arguments; } \
    static void (*const name[]) parameters = {name##_baseline}

static inline int df_best_path(void) { return DF_PATH_BASELINE; }
#endif

#endif
