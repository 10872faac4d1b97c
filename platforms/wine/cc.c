/* A `cc` for the tests that compile the firmware kit. It hands its arguments to MinGW's GCC on the Linux side.
 * Files must be named relative to the current folder. */
#include <stdio.h>
#include <string.h>
#include <windows.h>

typedef LONG(WINAPI *unix_spawn)(char *const arguments[], int wait);

int main(int count, char **words)
{
    /* A Linux program cannot write to a Windows pipe, so its messages pass through a file. */
    char *command[4 + count];
    command[0] = "/bin/sh";
    command[1] = "-c";
    command[2] = "exec x86_64-w64-mingw32-gcc \"$@\" > cc-messages 2>&1";
    for (int k = 0; k < count; k++) {
        for (char *slash; (slash = strchr(words[k], '\\'));)
            *slash = '/';
        command[3 + k] = words[k];
    }
    command[3 + count] = NULL;
    unix_spawn spawn = (unix_spawn)GetProcAddress(GetModuleHandleA("ntdll"), "__wine_unix_spawnvp");
    int status = spawn(command, TRUE);
    FILE *messages = fopen("cc-messages", "rb");
    if (messages) {
        for (int byte; (byte = fgetc(messages)) != EOF;)
            fputc(byte, stderr);
        fclose(messages);
        remove("cc-messages");
    }
    return status;
}
