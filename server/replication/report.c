#include "server/replication/report.h"

#include <inttypes.h>

#include "server/commands/record.h"
#include "server/host/clock.h"
#include "server/host/report.h"
#include "server/replication/feeds.h"

static void report_signed(struct buffer *text, const char *name, int64_t value) {
    buffer_printf(text, "%s:%" PRId64 "\r\n", name, value);
}

static int64_t seconds_since(int64_t steady_ms) {
    return (clock_steady_ms() - steady_ms) / 1000;
}

static int64_t acked_offset_of(const struct feed *feed) {
    int64_t offset = feed->acked_offset;
    return offset < 0 ? 0 : offset;
}

static void write_sync(struct node *node, struct buffer *text) {
    int64_t total = node->sync_total_bytes;
    int64_t read = node->sync_read_bytes;
    report_signed(text, "master_sync_total_bytes", total < 0 ? 0 : total);
    report_signed(text, "master_sync_read_bytes", read);
    report_signed(text, "master_sync_left_bytes", total < 0 ? 0 : total - read);
    buffer_printf(text, "master_sync_perc:%.2f\r\n",
                  total > 0 ? 100.0 * (double)read / (double)total : 0);
    report_signed(text, "master_sync_last_io_seconds_ago", seconds_since(node->link_heard_ms));
}

static void write_link(struct node *node, const struct endpoint *primary, int64_t offset,
                       struct buffer *text) {
    const struct replication_settings *settings = node_settings(node);
    enum link_state state = node->link_state;
    int64_t read_offset = node->read_offset;
    int64_t lost_ms = node->link_lost_ms;
    report_text(text, "master_host", primary->host);
    report_signed(text, "master_port", primary->port);
    report_text(text, "master_link_status", state == LINK_UP ? "up" : "down");
    report_signed(text, "master_last_io_seconds_ago",
                  state == LINK_UP ? seconds_since(node->link_heard_ms) : -1);
    report_number(text, "master_sync_in_progress", state == LINK_SYNCING);
    report_signed(text, "slave_read_repl_offset",
                  state == LINK_UP && read_offset > offset ? read_offset : offset);
    report_signed(text, "slave_repl_offset", offset);
    if (state == LINK_SYNCING)
        write_sync(node, text);
    if (state != LINK_UP)
        report_signed(text, "master_link_down_since_seconds",
                      lost_ms ? seconds_since(lost_ms) : -1);
    report_signed(text, "slave_priority", config_value(&settings->priority));
    report_signed(text, "slave_read_only", config_value(&settings->is_read_only));
    report_signed(text, "replica_announced", config_value(&settings->is_announced));
}

static void write_feeds(struct node *node, struct buffer *text) {
    static const char *const states[] = {[FEED_STARTING] = "wait_bgsave",
                                         [FEED_SENDING_SNAPSHOT] = "send_bulk",
                                         [FEED_ONLINE] = "online",
                                         [FEED_ENDED] = "online"};
    const struct replication_settings *settings = node_settings(node);
    struct buffer lines = {0};
    int count = 0;
    pthread_mutex_lock(&node->mutex);
    int64_t good = feeds_count_good(node);
    for (const struct feed *feed = NULL; (feed = feeds_next(node, feed));) {
        buffer_printf(&lines,
                      "slave%d:ip=%s,port=%d,state=%s,offset=%" PRId64 ",lag=%" PRId64 "\r\n",
                      count++, feed->terms.address.host, feed->terms.address.port,
                      states[atomic_load(&feed->state)], acked_offset_of(feed), feed_lag_s(feed));
    }
    pthread_mutex_unlock(&node->mutex);
    report_signed(text, "connected_slaves", count);
    if (config_value(&settings->min_replicas) && config_value(&settings->max_lag_s))
        report_signed(text, "min_slaves_good_slaves", good);
    buffer_append(text, lines.data, lines.len);
    buffer_free(&lines);
}

/* Redis numbers the stream's bytes from 1. */
static void write_timeline(struct node *node, const struct timeline_state *timeline,
                           struct buffer *text) {
    report_text(text, "master_replid", timeline->id.text);
    report_text(text, "master_replid2", timeline->former_id.text);
    report_signed(text, "master_repl_offset", timeline->end);
    report_signed(text, "second_repl_offset",
                  timeline->former_end < 0 ? -1 : timeline->former_end + 1);
    report_number(text, "repl_backlog_active", timeline->is_kept);
    report_signed(text, "repl_backlog_size", config_value(&node_settings(node)->backlog_bytes));
    report_signed(text, "repl_backlog_first_byte_offset",
                  timeline->is_kept ? timeline->start + 1 : 0);
    report_signed(text, "repl_backlog_histlen", timeline->end - timeline->start);
}

static void write_replication(struct node *node, struct buffer *text) {
    static const char *const failover_states[] = {[FAILOVER_NONE] = "no-failover",
                                                  [FAILOVER_WAITING] = "waiting-for-sync",
                                                  [FAILOVER_IN_PROGRESS] = "failover-in-progress"};
    struct endpoint primary = config_primary(node->facts->config);
    struct timeline_state timeline = timeline_state(&node->timeline);
    report_text(text, "role", primary.port < 0 ? "master" : "slave");
    if (primary.port >= 0)
        write_link(node, &primary, timeline.end, text);
    write_feeds(node, text);
    /* As a bare subscript, GCC 12 would read the atomic with a plain load. */
    enum failover_state failover = node->failover_state;
    report_text(text, "master_failover_state", failover_states[failover]);
    write_timeline(node, &timeline, text);
}

void report_replication(void *state, const char *section, struct buffer *text) {
    struct node *node = state;
    if (strcmp(section, "Replication") == 0)
        write_replication(node, text);
    if (strcmp(section, "Stats") != 0)
        return;
    report_number(text, "total_net_repl_input_bytes", node->input_bytes);
    report_number(text, "total_net_repl_output_bytes", node->output_bytes);
    report_number(text, "sync_full", node->full_syncs);
    report_number(text, "sync_partial_ok", node->partial_syncs);
    report_number(text, "sync_partial_err", node->refused_partial_syncs);
    report_number(text, "unexpected_error_replies", node->replay_faults);
}

static void reply_as_primary(struct node *node, struct resp_writer *out) {
    resp_array(out, 3);
    resp_text(out, "master");
    resp_integer(out, timeline_state(&node->timeline).end);
    size_t start = out->buffer.len;
    size_t count = 0;
    pthread_mutex_lock(&node->mutex);
    for (const struct feed *feed = NULL; (feed = feeds_next(node, feed));) {
        if (feed->state != FEED_ONLINE)
            continue;
        resp_array(out, 3);
        resp_text(out, feed->terms.address.host);
        resp_bulk(out, RECORD_NUMBER(feed->terms.address.port));
        resp_bulk(out, RECORD_NUMBER(acked_offset_of(feed)));
        count++;
    }
    pthread_mutex_unlock(&node->mutex);
    resp_array_at(out, start, count);
}

void report_role(struct node *node, struct resp_writer *out) {
    static const char *const states[] = {[LINK_WAITING] = "connect",
                                         [LINK_CONNECTING] = "connecting",
                                         [LINK_HANDSHAKE] = "handshake",
                                         [LINK_SYNCING] = "sync",
                                         [LINK_UP] = "connected"};
    struct endpoint primary = config_primary(node->facts->config);
    if (primary.port < 0) {
        reply_as_primary(node, out);
        return;
    }
    enum link_state state = node->link_state;
    resp_array(out, 5);
    resp_text(out, "slave");
    resp_text(out, primary.host);
    resp_integer(out, primary.port);
    resp_text(out, states[state]);
    resp_integer(out, state == LINK_UP ? timeline_state(&node->timeline).end : -1);
}
