#include "server/http/routes.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <stdio.h>

#include "server/http/guard.h"
#include "server/http/health.h"
#include "server/http/host.h"
#include "server/http/live.h"
#include "server/http/metrics.h"
#include "server/http/page.h"

enum {
    HTTP_NEEDS_PASSWORD = 401,
    HTTP_DENIED = 403,
    HTTP_MISDIRECTED = 421,
};

static const struct page_file {
    const char *path;
    const char *type;
    const struct slice *bytes;
} page_files[] = {
    {"/", "text/html; charset=utf-8", &page_index_html},
    {"/style.css", "text/css; charset=utf-8", &page_style_css},
    {"/live.js", "text/javascript; charset=utf-8", &page_live_js},
    {"/charts.js", "text/javascript; charset=utf-8", &page_charts_js},
    {"/icon.svg", "image/svg+xml", &page_icon_svg},
    {0},
};

/* The page may use its own script, style sheet and figures, and nothing else. */
#define CONTENT_SECURITY_POLICY                                                 \
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " \
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

/* libevent would send the body even in answer to HEAD, or else leave out its length. */
static void answer(struct evhttp_request *request, int status, const char *type,
                   struct slice body) {
    char length[sizeof "18446744073709551615"];
    snprintf(length, sizeof length, "%zu", body.len);
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    evhttp_add_header(headers, "Content-Type", type);
    evhttp_add_header(headers, "Content-Length", length);
    evhttp_add_header(headers, "Cache-Control", "no-store");
    evhttp_add_header(headers, "Content-Security-Policy", CONTENT_SECURITY_POLICY);
    evhttp_add_header(headers, "Cross-Origin-Resource-Policy", "same-origin");
    evhttp_add_header(headers, "X-Content-Type-Options", "nosniff");
    if (evhttp_request_get_command(request) != EVHTTP_REQ_HEAD)
        evbuffer_add(evhttp_request_get_output_buffer(request), body.data, body.len);
    evhttp_send_reply(request, status, status == HTTP_MISDIRECTED ? "Misdirected Request" : NULL,
                      NULL);
}

static void answer_with_line(struct evhttp_request *request, int status, const char *line) {
    struct buffer body = {0};
    buffer_printf(&body, "%s\n", line);
    answer(request, status, "text/plain; charset=utf-8", buffer_slice(&body));
    buffer_free(&body);
}

static void answer_health(struct evhttp_request *request, const struct server_facts *facts) {
    const char *problem = health_problem(facts);
    answer_with_line(request, problem ? HTTP_SERVUNAVAIL : HTTP_OK, problem ? problem : "ok");
}

static const struct page_file *find_page_file(const char *path) {
    for (const struct page_file *file = page_files; file->path; file++) {
        if (strcmp(path, file->path) == 0)
            return file;
    }
    return NULL;
}

static int socket_of(struct evhttp_request *request) {
    return bufferevent_getfd(
        evhttp_connection_get_bufferevent(evhttp_request_get_connection(request)));
}

static const char *header_of(struct evhttp_request *request, const char *name) {
    return evhttp_find_header(evhttp_request_get_input_headers(request), name);
}

/* Returns true if it has answered with a refusal. */
static bool guard_key_names(struct evhttp_request *request, const struct config *config) {
    enum guard_verdict verdict =
        guard_judge(config, socket_of(request), header_of(request, "Authorization"));
    if (verdict == GUARD_ASKS_FOR_PASSWORD) {
        evhttp_add_header(evhttp_request_get_output_headers(request), "WWW-Authenticate",
                          "Basic realm=\"capr-kvd\", charset=\"UTF-8\"");
        answer_with_line(request, HTTP_NEEDS_PASSWORD, "This page needs a user and a password.");
    } else if (verdict == GUARD_DENIES_USER) {
        answer_with_line(request, HTTP_DENIED,
                         "This page needs a user who may run CONFLICTS KEYS.");
    } else if (verdict == GUARD_DENIES_MACHINE) {
        answer_with_line(request, HTTP_DENIED,
                         "In protected mode this page is for the server's own machine only. Set "
                         "requirepass, or protected-mode no.");
    }
    return verdict != GUARD_ALLOWS;
}

/* The page is guarded as well as its figures, so that a browser asks when it is opened. */
static void answer_path(struct evhttp_request *request, const struct site *site, const char *path) {
    bool shows_keys = strcmp(path, "/") == 0 || strcmp(path, "/live.json") == 0;
    if (shows_keys && guard_key_names(request, site->facts->config))
        return;
    const struct page_file *file = find_page_file(path);
    struct buffer body = {0};
    if (file) {
        answer(request, HTTP_OK, file->type, *file->bytes);
    } else if (strcmp(path, "/live.json") == 0) {
        live_write(&body, site->facts, &site->history);
        answer(request, HTTP_OK, "application/json", buffer_slice(&body));
    } else if (strcmp(path, "/metrics") == 0) {
        metrics_write(&body, site->facts);
        answer(request, HTTP_OK, "text/plain; version=0.0.4; charset=utf-8", buffer_slice(&body));
    } else if (strcmp(path, "/healthz") == 0) {
        answer_health(request, site->facts);
    } else {
        answer_with_line(request, HTTP_NOTFOUND, "Not found. Try /, /metrics or /healthz.");
    }
    buffer_free(&body);
}

static void on_request(struct evhttp_request *request, void *context) {
    const struct site *site = context;
    const char *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request));
    if (!(evhttp_request_get_command(request) & (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD))) {
        /* It may have a body that was not read, which must not be taken for the next request. */
        struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
        evhttp_add_header(headers, "Allow", "GET, HEAD");
        evhttp_add_header(headers, "Connection", "close");
        answer_with_line(request, HTTP_BADMETHOD, "This port is read-only: use GET or HEAD.");
    } else if (!host_is_allowed(site->facts->config, socket_of(request),
                                header_of(request, "Host"))) {
        answer_with_line(request, HTTP_MISDIRECTED,
                         "On a loopback address, the Host header must be localhost, a numeric "
                         "address, or a name in the bind setting.");
    } else {
        answer_path(request, site, path ? path : "");
    }
}

/* libevent's own refusal of a method is 501, which would blame the server. */
void routes_install(struct evhttp *server, struct site *site) {
    evhttp_set_allowed_methods(server, EVHTTP_REQ_GET | EVHTTP_REQ_HEAD | EVHTTP_REQ_POST |
                                           EVHTTP_REQ_PUT | EVHTTP_REQ_DELETE | EVHTTP_REQ_PATCH |
                                           EVHTTP_REQ_OPTIONS);
    evhttp_set_gencb(server, on_request, site);
}
