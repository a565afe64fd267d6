#include "clients/tests/server_process.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    /* Another process may take the port between our probe and the server's bind. */
    PORT_ATTEMPTS = 5,
    LOG_LINE_BYTES = 1024,
};

static int free_port(void) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    int probe = socket(AF_INET, SOCK_STREAM, 0);
    if (probe < 0)
        return -1;
    bool found = bind(probe, (struct sockaddr *)&address, size) == 0 &&
                 getsockname(probe, (struct sockaddr *)&address, &size) == 0;
    close(probe);
    return found ? ntohs(address.sin_port) : -1;
}

static bool spawn(struct server_process *server, const char *program) {
    int log_pipe[2];
    server->port = free_port();
    if (server->port < 0 || pipe2(log_pipe, O_CLOEXEC) != 0)
        return false;
    char port[16];
    snprintf(port, sizeof port, "%d", server->port);

    server->pid = fork();
    if (server->pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        dup2(log_pipe[1], STDOUT_FILENO);
        execl(program, program, "--port", port, "--save", "", (char *)NULL);
        perror(program);
        _exit(127);
    }
    close(log_pipe[1]);
    if (server->pid < 0) {
        close(log_pipe[0]);
        return false;
    }
    server->log = fdopen(log_pipe[0], "r");
    return server->log != NULL;
}

/* Relays the log up to a line that holds `text`, or to its end if `text` is NULL. */
static bool relay_log_until(struct server_process *server, const char *text) {
    char line[LOG_LINE_BYTES];
    while (fgets(line, sizeof line, server->log)) {
        fputs(line, stderr);
        if (text && strstr(line, text))
            return true;
    }
    return false;
}

bool server_process_start(struct server_process *server, const char *program) {
    for (int attempt = 0; attempt < PORT_ATTEMPTS && spawn(server, program); attempt++) {
        if (relay_log_until(server, "Ready to accept connections"))
            return true;
        server_process_stop(server);
    }
    return false;
}

bool server_process_stop(struct server_process *server) {
    kill(server->pid, SIGTERM);
    relay_log_until(server, NULL);
    fclose(server->log);
    int status;
    return waitpid(server->pid, &status, 0) == server->pid && WIFEXITED(status) &&
           WEXITSTATUS(status) == 0;
}
