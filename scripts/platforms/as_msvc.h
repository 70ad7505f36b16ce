// Hides GCC from the kernel's units, once the standard headers have made use of it.
#ifdef CTP_TARGET
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>
#include <type_traits>
#include <vector>
#undef __GNUC__
#endif
