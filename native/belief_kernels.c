/* Compiles the belief's loops for each instruction set, and picks among them at run time. */
#include "belief.h"

#define NAME(name) base_##name
#define TARGET
#define LANES 4
#include "belief_loops.h"

#if defined(__x86_64__)
#define NAME(name) avx2_##name
#define TARGET __attribute__((target("avx2")))
#define LANES 8
#include "belief_loops.h"

#define NAME(name) avx512_##name
#define TARGET __attribute__((target("avx512f,avx512dq")))
#define LANES 16
#include "belief_loops.h"
#endif

const belief_kernel *belief_kernel_for(int fastest)
{
#if defined(__x86_64__)
    if (fastest && __builtin_cpu_supports("avx512dq"))
        return &avx512_kernel;
    if (fastest && __builtin_cpu_supports("avx2"))
        return &avx2_kernel;
#endif
    (void)fastest;
    return &base_kernel;
}
