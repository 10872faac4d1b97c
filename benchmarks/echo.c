/* The least that a host can do: send back whatever comes. */
#include <fcntl.h>
#include <termios.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    char data[4096];
    int port = argc == 2 ? open(argv[1], O_RDWR | O_NOCTTY) : -1;
    tcflush(port, TCIFLUSH);
    for (ssize_t size; (size = read(port, data, sizeof data)) > 0;)
        if (write(port, data, size) != size) return 1;
    return 0;
}
