/* Libraries written in Rust, such as pydantic's, import this function. Wine 8 has only its older twin. */
#include <windows.h>

BOOLEAN WINAPI SystemFunction036(void *data, ULONG size);

__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *data, SIZE_T size)
{
    return SystemFunction036(data, (ULONG)size);
}
