#include "base/glob.h"

struct matcher {
    const char *at; /* the next part of the pattern */
    const char *end;
    bool ignore_case;
};

/* Bytes above 127 come first in a range, as they do in Redis on x86. */
static int rank(char byte) {
    return (int)((unsigned char)byte ^ 0x80U);
}

static char fold(const struct matcher *matcher, char byte) {
    return matcher->ignore_case && byte >= 'A' && byte <= 'Z' ? (char)(byte - 'A' + 'a') : byte;
}

static bool is_in_range(const struct matcher *matcher, char from, char to, char byte) {
    bool ascends = rank(from) <= rank(to);
    int place = rank(fold(matcher, byte));
    return place >= rank(fold(matcher, ascends ? from : to)) &&
           place <= rank(fold(matcher, ascends ? to : from));
}

/* Moves past one byte, escaped byte or range of a class. */
static bool take_member(struct matcher *matcher, char byte) {
    const char *member = matcher->at;
    size_t left = (size_t)(matcher->end - member);
    if (left >= 2 && member[0] == '\\') {
        matcher->at += 2;
        return member[1] == byte;
    }
    if (left >= 3 && member[1] == '-') {
        matcher->at += 3;
        return is_in_range(matcher, member[0], member[2], byte);
    }
    matcher->at++;
    return fold(matcher, member[0]) == fold(matcher, byte);
}

static bool take_if(struct matcher *matcher, char symbol) {
    bool is_next = matcher->at < matcher->end && *matcher->at == symbol;
    matcher->at += is_next;
    return is_next;
}

static bool take_class(struct matcher *matcher, char byte) {
    bool is_negated = take_if(matcher, '^');
    bool is_member = false;
    while (matcher->at < matcher->end && !take_if(matcher, ']'))
        is_member |= take_member(matcher, byte);
    return is_member != is_negated;
}

/* Moves past a part of the pattern that stands for one byte, and says whether `byte` fits it. */
static bool take_one(struct matcher *matcher, char byte) {
    char symbol = *matcher->at++;
    if (symbol == '?')
        return true;
    if (symbol == '[')
        return take_class(matcher, byte);
    if (symbol == '\\' && matcher->at < matcher->end)
        symbol = *matcher->at++;
    return fold(matcher, symbol) == fold(matcher, byte);
}

/* Only the latest star is ever tried again: whatever an earlier one could take, it can take too. */
bool glob_match(struct slice pattern, struct slice text, bool ignore_case) {
    if (pattern.len == 0 || text.len == 0)
        return pattern.len == text.len;

    struct matcher matcher = {pattern.data, pattern.data + pattern.len, ignore_case};
    const char *after_star = NULL;
    size_t star_end = 0; /* where in the text the latest star's run ends */
    for (size_t i = 0; i < text.len;) {
        if (take_if(&matcher, '*')) {
            if (matcher.at == matcher.end)
                return true;
            after_star = matcher.at;
            star_end = i;
        } else if (matcher.at < matcher.end && take_one(&matcher, text.data[i])) {
            i++;
        } else if (after_star) {
            matcher.at = after_star;
            i = ++star_end;
        } else {
            return false;
        }
    }
    while (take_if(&matcher, '*'))
        continue;
    return matcher.at == matcher.end;
}
