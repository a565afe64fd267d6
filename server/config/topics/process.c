/* The log, and running as a service. */
#include "server/config/kinds.h"
#include "server/config/topics.h"
#include "server/host/log.h"

static const char *const supervisors[] = {[SUPERVISED_UPSTART] = "upstart",
                                          [SUPERVISED_SYSTEMD] = "systemd",
                                          [SUPERVISED_AUTO] = "auto",
                                          [SUPERVISED_NO] = "no",
                                          NULL};

static const char *const levels[] = {
    [LOG_LEVEL_DEBUG] = "debug",     [LOG_LEVEL_VERBOSE] = "verbose", [LOG_LEVEL_NOTICE] = "notice",
    [LOG_LEVEL_WARNING] = "warning", [LOG_LEVEL_NOTHING] = "nothing", NULL};

static const char *const facilities[] = {"user",   "local0", "local1", "local2", "local3",
                                         "local4", "local5", "local6", "local7", NULL};

const struct setting settings_process[] = {
    {"daemonize", &kind_boolean, "no", SETTING_FIXED, FIELD(process.daemonize),
     .help = "Whether to go into the background once the server is ready."},
    {"supervised", &kind_choice, "no", SETTING_FIXED, FIELD(process.supervised),
     .choices = supervisors,
     .help = "Who is told that the server is ready: systemd, upstart, auto or no."},
    {"pidfile", &kind_path, "", SETTING_FIXED, FIELD(process.pidfile),
     .help = "A file that holds the process's id while it runs."},
    {"logfile", &kind_path, "", SETTING_FIXED, FIELD(process.logfile),
     .help = "The log's file; empty for standard output."},
    {"loglevel", &kind_choice, "notice", SETTING_LIVE, FIELD(process.loglevel), .choices = levels,
     .help = "The least that is logged: debug, verbose, notice, warning or nothing."},
    {"syslog-enabled", &kind_boolean, "no", SETTING_FIXED, FIELD(process.syslog_enabled),
     .help = "Whether the log also goes to syslog."},
    {"syslog-ident", &kind_text, "redis", SETTING_FIXED, FIELD(process.syslog_ident),
     .help = "The program's name in syslog."},
    {"syslog-facility", &kind_choice, "local0", SETTING_FIXED, FIELD(process.syslog_facility),
     .choices = facilities, .help = "The facility in syslog: user, or local0 to local7."},
    {0},
};
