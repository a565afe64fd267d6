#include "loadtest/load/options.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "loadtest/load/clock.h"
#include "loadtest/load/console.h"
#include "loadtest/load/workloads/catalog.h"

#define DEFAULT_REPORT "capr-load-report.html"

enum {
    DEFAULT_TIMEOUT_SECONDS = 30,
    MAX_SECONDS = 1000000, /* in milliseconds, it still fits poll()'s int */
    HELP_COLUMNS = 88,
};

static const char usage[] =
    "Usage: capr-load [OPTIONS] [COMMAND ARGS...]\n"
    "Loads a server that speaks Redis's protocol, and checks its answers. It writes keys.\n"
    "\n"
    "Server:\n"
    "  -h HOST, -p PORT     default 127.0.0.1 and 6379\n"
    "  -s PATH              a Unix socket instead\n"
    "  -a PASSWORD          with --user NAME, an ACL user's\n"
    "  --dbnum N            the database to select\n"
    "  --timeout SECONDS    fail when a reply takes longer (default 30)\n"
    "  --compare A,B,...    several servers in turn, each [NAME=]HOST:PORT or [NAME=]/SOCKET;\n"
    "                       ratios are to the last\n"
    "\n"
    "What to run:\n"
    "  -t TEST,TEST,...     in turn; a TEST is WORKLOAD[:SETTING=VALUE]..., or several of those\n"
    "                       joined by +, which run together until the first has finished\n"
    "  COMMAND ARGS...      your own command; with -r, each __rand_int__ becomes a random key\n"
    "  --duration SECONDS   run for a time rather than for a number of requests\n"
    "  --rounds N           run each test N times, and report the median (default 1)\n"
    "  --seed N             repeat the same random keys\n"
    "  -l                   loop for ever\n"
    "\n"
    "Settings, as flags for every workload or as :NAME=VALUE for one:\n"
    "  -c, --clients N      connections (default 50)\n"
    "  -n, --requests N     commands or transactions in all (default 100000)\n"
    "  -d, --size BYTES     of a value (default 3)\n"
    "  -r, --keys N         choose among N keys (default: always the same key)\n"
    "  -P, --pipeline N     requests in one write (default 1)\n"
    "  --threads N          threads for each workload (default 1)\n"
    "  --rate N             requests a second, timed from when each was due\n"
    "  --zipf EXPONENT      Zipfian keys, such as 0.99 (default 0: uniform)\n"
    "  --length N           commands in a block\n"
    "  --reads PERCENT      of a block's commands\n"
    "  --conflict-at PERCENT  how far into its block multi-conflict meets the hot key\n"
    "\n"
    "Output:\n"
    "  -q, --csv, --json    one line a test, CSV, or JSON\n"
    "  --report FILE        an HTML page with charts (with --compare: " DEFAULT_REPORT ")\n"
    "  --help, --version\n";

enum {
    OPTION_USER = 256,
    OPTION_DBNUM,
    OPTION_TIMEOUT,
    OPTION_COMPARE,
    OPTION_DURATION,
    OPTION_ROUNDS,
    OPTION_SEED,
    OPTION_CSV,
    OPTION_JSON,
    OPTION_REPORT,
    OPTION_HELP,
    OPTION_VERSION,
    OPTION_SETTING, /* plus an enum setting */
};

static const struct option fixed_options[] = {
    {"user", required_argument, NULL, OPTION_USER},
    {"dbnum", required_argument, NULL, OPTION_DBNUM},
    {"timeout", required_argument, NULL, OPTION_TIMEOUT},
    {"compare", required_argument, NULL, OPTION_COMPARE},
    {"duration", required_argument, NULL, OPTION_DURATION},
    {"rounds", required_argument, NULL, OPTION_ROUNDS},
    {"seed", required_argument, NULL, OPTION_SEED},
    {"csv", no_argument, NULL, OPTION_CSV},
    {"json", no_argument, NULL, OPTION_JSON},
    {"report", required_argument, NULL, OPTION_REPORT},
    {"help", no_argument, NULL, OPTION_HELP},
    {"version", no_argument, NULL, OPTION_VERSION},
};

enum {
    FIXED_OPTION_COUNT = sizeof fixed_options / sizeof *fixed_options
};

/* Where to connect, as the flags gave it. */
struct destination {
    const char *host, *port, *socket;
    char *compare;
};

static void print_help(void) {
    printf("%s\nredis-benchmark's workloads, which all run when none is named:", usage);
    const struct workload *row;
    int column = HELP_COLUMNS;
    for (size_t i = 0; (row = catalog_at(i)); i++) {
        if (row->standard && column + (int)strlen(row->name) >= HELP_COLUMNS)
            column = printf("\n ");
        if (row->standard)
            column += printf(" %s", row->name);
    }
    printf("\n\nOther workloads, with their own defaults:\n");
    for (size_t i = 0; (row = catalog_at(i)); i++) {
        if (!row->standard)
            printf("  %-16s %s\n  %-16s %s\n", row->name, row->summary, "", row->defaults);
    }
}

static int long_form(int option) {
    switch (option) {
    case 'c':
        return OPTION_SETTING + SETTING_CLIENTS;
    case 'n':
        return OPTION_SETTING + SETTING_REQUESTS;
    case 'd':
        return OPTION_SETTING + SETTING_SIZE;
    case 'r':
        return OPTION_SETTING + SETTING_KEYS;
    case 'P':
        return OPTION_SETTING + SETTING_PIPELINE;
    default:
        return option;
    }
}

static double parse_seconds(const char *name, const char *text) {
    return setting_parse_number(name, text, 0.001, MAX_SECONDS, false);
}

/* Each of these returns whether the option was one of its own. */
static bool apply_server_option(struct login *login, struct destination *to, int option,
                                char *value) {
    if (option == 'h')
        to->host = value;
    else if (option == 'p')
        to->port = value;
    else if (option == 's')
        to->socket = value;
    else if (option == OPTION_COMPARE)
        to->compare = value;
    else if (option == 'a')
        login->password = value;
    else if (option == OPTION_USER)
        login->user = value;
    else if (option == OPTION_DBNUM)
        login->database = value;
    else if (option == OPTION_TIMEOUT)
        login->timeout_seconds = parse_seconds("timeout", value);
    else
        return false;
    return true;
}

static bool apply_run_option(struct options *options, int option, const char *value) {
    if (option >= OPTION_SETTING)
        settings_set(&options->request.flags, (enum setting)(option - OPTION_SETTING), value);
    else if (option == 't')
        options->request.tests = value;
    else if (option == OPTION_DURATION)
        options->request.duration_seconds = parse_seconds("duration", value);
    else if (option == OPTION_ROUNDS)
        options->rounds = (size_t)setting_parse_number("rounds", value, 1, MAX_ROUNDS, true);
    else if (option == OPTION_SEED)
        options->seed = (uint64_t)setting_parse_number("seed", value, 0, UINT32_MAX, true);
    else if (option == 'l')
        options->loop = true;
    else
        return false;
    return true;
}

static bool apply_output_option(struct options *options, int option, const char *value) {
    if (option == OPTION_HELP) {
        print_help();
        exit(EXIT_SUCCESS);
    }
    if (option == OPTION_VERSION) {
        puts("capr-load " CAPR_VERSION);
        exit(EXIT_SUCCESS);
    }
    if (option == 'q')
        options->format = options->format == FORMAT_TEXT ? FORMAT_QUIET : options->format;
    else if (option == OPTION_CSV)
        options->format = FORMAT_CSV;
    else if (option == OPTION_JSON)
        options->format = FORMAT_JSON;
    else if (option == OPTION_REPORT)
        options->report_path = value;
    else
        return false;
    return true;
}

static void read_flags(struct options *options, struct destination *to, int argc, char **argv) {
    struct option known[FIXED_OPTION_COUNT + SETTING_COUNT + 1] = {0};
    memcpy(known, fixed_options, sizeof fixed_options);
    for (enum setting which = 0; which < SETTING_COUNT; which++)
        known[FIXED_OPTION_COUNT + which] = (struct option){setting_name(which), required_argument,
                                                            NULL, OPTION_SETTING + (int)which};
    for (;;) {
        const char *word = argv[optind];
        /* "+" stops at the user's command, whose arguments may start with a dash. */
        int option = long_form(getopt_long(argc, argv, "+:h:p:s:a:c:n:d:r:P:t:ql", known, NULL));
        if (option == -1)
            return;
        if (option == ':')
            console_misuse("%s needs a value", word);
        if (!apply_server_option(&options->login, to, option, optarg) &&
            !apply_run_option(options, option, optarg) &&
            !apply_output_option(options, option, optarg))
            console_misuse("unknown option '%s' (see --help)", word);
    }
}

static void choose_targets(struct options *options, struct destination to) {
    const struct login *login = &options->login;
    if (to.compare == NULL) {
        options->targets[options->target_count++] =
            to.socket
                ? target_make(to.socket, NULL, login)
                : target_make(to.host ? to.host : "127.0.0.1", to.port ? to.port : "6379", login);
        return;
    }
    if (to.host || to.port || to.socket)
        console_misuse("--compare names its own servers: leave out -h, -p and -s");
    while (to.compare) {
        if (options->target_count == MAX_TARGETS)
            console_misuse("--compare takes at most %d servers", MAX_TARGETS);
        options->targets[options->target_count++] = target_parse(strsep(&to.compare, ","), login);
    }
    if (options->target_count < 2)
        console_misuse("--compare needs at least two servers, with commas between them");
    if (options->report_path == NULL)
        options->report_path = DEFAULT_REPORT;
}

void options_parse(struct options *options, int argc, char **argv) {
    *options = (struct options){.login.timeout_seconds = DEFAULT_TIMEOUT_SECONDS,
                                .rounds = 1,
                                .seed = (uint32_t)clock_now_ns()};
    struct destination to = {0};
    read_flags(options, &to, argc, argv);
    if (options->login.user && options->login.password == NULL)
        console_misuse("--user needs -a");
    choose_targets(options, to);
    options->request.command = argv + optind;
    options->request.command_words = (size_t)(argc - optind);
}

void options_free(struct options *options) {
    for (size_t i = 0; i < options->target_count; i++)
        target_free(&options->targets[i]);
}
