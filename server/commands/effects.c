#include "server/commands/effects.h"

/* An effect is stored as its struct, whose pointers then mean nothing, and its two strings. */
void effects_add(struct buffer *effects, const struct effect *effect) {
    buffer_append(effects, effect, sizeof *effect);
    buffer_append(effects, effect->name.data, effect->name.len);
    buffer_append(effects, effect->text.data, effect->text.len);
}

bool effects_next(struct slice *rest, struct effect *effect) {
    if (rest->len == 0)
        return false;
    memcpy(effect, rest->data, sizeof *effect);
    effect->name.data = rest->data + sizeof *effect;
    effect->text.data = effect->name.data + effect->name.len;
    size_t size = sizeof *effect + effect->name.len + effect->text.len;
    *rest = (struct slice){rest->data + size, rest->len - size};
    return true;
}
