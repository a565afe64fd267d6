#include "server/net/process.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <syslog.h>
#include <unistd.h>

#include "server/config/settings.h"
#include "server/config/skipped.h"
#include "server/host/log.h"
#include "server/host/memory.h"

static const char daemon_pidfile[] = "/run/capr-kvd.pid";

static struct {
    enum supervision supervisor; /* never SUPERVISED_AUTO */
    struct buffer pidfile;
    bool has_written_pidfile;
    int waiting_parent; /* a pipe to it, or -1 */
} process = {.waiting_parent = -1};

/* ---- The log ---- */

static bool follow_level(void *context, struct buffer *why) {
    (void)why;
    const struct process_config *settings = context;
    log_set_level((enum log_level)config_value(&settings->loglevel));
    return true;
}

static bool open_log(struct process_config *settings) {
    follow_level(settings, NULL);
    settings_follow("loglevel", follow_level, settings);

    if (config_value(&settings->syslog_enabled)) {
        static const int facilities[] = {LOG_USER,   LOG_LOCAL0, LOG_LOCAL1, LOG_LOCAL2, LOG_LOCAL3,
                                         LOG_LOCAL4, LOG_LOCAL5, LOG_LOCAL6, LOG_LOCAL7};
        struct buffer ident = config_text(&settings->syslog_ident);
        log_also_to_syslog(ident.data, facilities[config_value(&settings->syslog_facility)]);
        buffer_free(&ident);
    }
    struct buffer path = config_text(&settings->logfile);
    bool is_open = path.len == 0 || log_to_file(path.data);
    if (!is_open)
        log_refusal("logfile: cannot open '%s': %s", path.data, strerror(errno));
    buffer_free(&path);
    return is_open;
}

/* ---- Supervisors ---- */

static enum supervision find_supervisor(enum supervision wanted) {
    bool is_auto = wanted == SUPERVISED_AUTO;
    if ((is_auto || wanted == SUPERVISED_SYSTEMD) && getenv("NOTIFY_SOCKET"))
        return SUPERVISED_SYSTEMD;
    if ((is_auto || wanted == SUPERVISED_UPSTART) && getenv("UPSTART_JOB"))
        return SUPERVISED_UPSTART;
    if (!is_auto && wanted != SUPERVISED_NO)
        log_warning("`supervised` is set, but that supervisor did not start the server");
    return SUPERVISED_NO;
}

/* sd_notify(3)'s protocol is one datagram, to a path or, after '@', to an abstract name. */
static void tell_systemd(const char *state) {
    const char *name = getenv("NOTIFY_SOCKET");
    if (process.supervisor != SUPERVISED_SYSTEMD || name == NULL)
        return;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t len = strnlen(name, sizeof address.sun_path);
    memcpy(address.sun_path, name, len);
    if (name[0] == '@')
        address.sun_path[0] = '\0';

    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0 || sendto(fd, state, strlen(state), MSG_NOSIGNAL, (struct sockaddr *)&address,
                         (socklen_t)(offsetof(struct sockaddr_un, sun_path) + len)) < 0)
        log_warning("Cannot notify systemd: %s", strerror(errno));
    if (fd >= 0)
        close(fd);
}

/* ---- The background ---- */

/* Were one closed, a socket or a data file could take its number, and be logged into. */
static void fill_standard_descriptors(void) {
    int fd;
    do
        fd = open("/dev/null", O_RDWR);
    while (fd >= 0 && fd <= STDERR_FILENO);
    if (fd >= 0)
        close(fd);
}

static _Noreturn void wait_for_child(int from_child) {
    char ready;
    ssize_t got;
    do
        got = read(from_child, &ready, 1);
    while (got < 0 && errno == EINTR);
    if (got != 1)
        log_refusal("the server did not start; its log says why");
    _exit(got == 1 ? EXIT_SUCCESS : EXIT_FAILURE);
}

static bool fork_daemon(void) {
    /* No thread survives a fork, so the allocator's has to end first and start again. */
    memory_run_background_thread(false);
    int ends[2];
    pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
    if (child < 0) {
        log_refusal("daemonize: %s", strerror(errno));
        return false;
    }
    close(ends[child == 0 ? 0 : 1]);
    if (child > 0)
        wait_for_child(ends[0]);
    process.waiting_parent = ends[1];
    setsid();
    memory_run_background_thread(true);
    return true;
}

/* The terminal is kept until now, so that whoever starts the server sees why it fails. */
static void release_parent(void) {
    int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    for (int fd = STDIN_FILENO; null >= 0 && fd <= STDERR_FILENO; fd++)
        dup2(null, fd);
    if (null >= 0)
        close(null);
    if (write(process.waiting_parent, "", 1) != 1)
        log_verbose("The process that started the server has gone");
    close(process.waiting_parent);
}

/* Only once the ports are bound: a second server that fails must leave the first one's alone. */
static void write_pidfile(void) {
    int fd =
        open(process.pidfile.data, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0644);
    process.has_written_pidfile = fd >= 0 && dprintf(fd, "%d\n", getpid()) > 0;
    if (!process.has_written_pidfile)
        log_warning("Cannot write the pid file '%s': %s", process.pidfile.data, strerror(errno));
    if (fd >= 0)
        close(fd);
}

bool process_begin(struct config *config) {
    struct process_config *settings = &config->process;
    fill_standard_descriptors();
    if (!open_log(settings))
        return false;
    process.supervisor = find_supervisor((enum supervision)config_value(&settings->supervised));
    bool is_daemon = config_value(&settings->daemonize) && process.supervisor == SUPERVISED_NO;
    if (is_daemon && !fork_daemon())
        return false;

    process.pidfile = config_text(&settings->pidfile);
    if (is_daemon && process.pidfile.len == 0)
        buffer_printf(&process.pidfile, "%s", daemon_pidfile);
    skipped_log(&settings->skipped);
    return true;
}

void process_announce_ready(void) {
    if (process.pidfile.len > 0)
        write_pidfile();
    log_notice("Ready to accept connections");
    tell_systemd("READY=1\nSTATUS=Ready to accept connections\n");
    if (process.supervisor == SUPERVISED_UPSTART)
        raise(SIGSTOP);
    if (process.waiting_parent >= 0)
        release_parent();
}

void process_announce_stop(void) {
    tell_systemd("STOPPING=1\n");
}

void process_end(void) {
    if (process.has_written_pidfile)
        unlink(process.pidfile.data);
    buffer_free(&process.pidfile);
}
