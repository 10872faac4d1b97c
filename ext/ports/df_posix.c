/* The part of df_system.h that Linux and macOS share. A handle is a file descriptor that does not block: a blocking
 * read would wait behind another program's, with no time-out. */
#include "df_system.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

void df_port_detach(df_port *port)
{
    (void)port; /* waiting and reading need nothing but the descriptor */
}

bool df_port_write(df_port *port, const uint8_t *data, size_t size)
{
    return write((int)port->handle, data, size) == (ssize_t)size;
}

int df_lock_memory(uintptr_t address, size_t size)
{
    return mlock((void *)address, size) ? errno : 0;
}

void df_unlock_memory(uintptr_t address, size_t size)
{
    munlock((void *)address, size);
}
