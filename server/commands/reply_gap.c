#include "server/commands/reply_gap.h"

__attribute__((noinline)) void reply_gap_open(struct reply_gap *gap, struct resp_writer *out,
                                              const struct stm_entry *entry) {
    if (gap == NULL || reply_gap_is_open(gap)) {
        resp_bulk(out, stm_entry_value(entry));
        return;
    }
    const char *room = resp_bulk_unfilled(out, entry->size);
    gap->offset = (size_t)(room - out->buffer.data);
    gap->entry = entry_retain_published((struct stm_entry *)entry);
}

void reply_gap_gather(const struct reply_gap *gap, const struct buffer *output, size_t start,
                      struct iovec pieces[REPLY_GAP_PIECES]) {
    size_t end = gap->offset + gap->entry->size;
    pieces[0] = (struct iovec){output->data + start, gap->offset - start};
    pieces[1] = (struct iovec){entry_bytes(gap->entry), gap->entry->size};
    pieces[2] = (struct iovec){output->data + end, output->len - end};
}

void reply_gap_close(struct reply_gap *gap, struct buffer *output, size_t sent) {
    struct slice value = stm_entry_value(gap->entry);
    size_t skipped = sent > gap->offset ? sent - gap->offset : 0;
    if (skipped < value.len)
        memcpy(output->data + gap->offset + skipped, value.data + skipped, value.len - skipped);
    entry_release(gap->entry);
    gap->entry = NULL;
}
