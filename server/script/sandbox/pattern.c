#include "server/script/sandbox/pattern.h"

#include <ctype.h>

_Static_assert(LUA_MAXCAPTURES <= 32, "a bit for each in `unclosed`");

/* One character, class or set of the pattern. */
struct item {
    const char *start, *end;
};

/* A repeated item that can give up a character, or, if it is lazy, take one more. */
struct choice {
    struct item item;
    const char *at;
    const char *shortest; /* NULL if lazy */
    int capture_count;
    uint32_t unclosed;
};

struct attempt {
    struct matcher *matcher;
    const char *at, *pattern;
    size_t choice_count;
    struct choice choices[PATTERN_MAX_CHOICES];
};

static void spend(const struct matcher *matcher, size_t steps) {
    sandbox_spend(matcher->sandbox, matcher->lua, steps);
}

__attribute__((noreturn)) static void fail(const struct matcher *matcher, const char *message) {
    luaL_error(matcher->lua, "%s", message);
    __builtin_unreachable();
}

/* Whether %`letter` matches `c`. */
static bool class_has(unsigned char letter, unsigned char c) {
    bool inverted = letter >= 'A' && letter <= 'Z';
    switch (inverted ? letter - 'A' + 'a' : letter) {
    case 'a':
        return !isalpha(c) == inverted;
    case 'c':
        return !iscntrl(c) == inverted;
    case 'd':
        return !isdigit(c) == inverted;
    case 'l':
        return !islower(c) == inverted;
    case 'p':
        return !ispunct(c) == inverted;
    case 's':
        return !isspace(c) == inverted;
    case 'u':
        return !isupper(c) == inverted;
    case 'w':
        return !isalnum(c) == inverted;
    case 'x':
        return !isxdigit(c) == inverted;
    case 'z':
        return (c != 0) == inverted;
    default:
        return letter == c;
    }
}

static bool set_has(struct item set, unsigned char c) {
    const unsigned char *member = (const unsigned char *)set.start + 1;
    const unsigned char *bracket = (const unsigned char *)set.end - 1;
    bool inverted = *member == '^', found = false;
    for (member += inverted; member < bracket && !found;) {
        if (member[0] == '%') {
            found = class_has(member[1], c);
            member += 2;
        } else if (member[1] == '-' && member + 2 < bracket) {
            found = member[0] <= c && c <= member[2];
            member += 3;
        } else {
            found = *member++ == c;
        }
    }
    return found != inverted;
}

static inline bool item_matches(const struct matcher *matcher, struct item item, const char *at) {
    spend(matcher, 1 + (size_t)(item.end - item.start) / BYTES_PER_STEP);
    if (at == matcher->end)
        return false;
    switch (*item.start) {
    case '.':
        return true;
    case '%':
        return class_has(item.start[1], *at);
    case '[':
        return set_has(item, *at);
    default:
        return *item.start == *at;
    }
}

static struct item read_item(const struct matcher *matcher, const char *start) {
    if (start[0] == '%' && start[1] == '\0')
        fail(matcher, "malformed pattern (ends with '%')");
    if (start[0] != '[')
        return (struct item){start, start + (start[0] == '%' ? 2 : 1)};
    const char *first = start + (start[1] == '^' ? 2 : 1), *member = first;
    while (*member != ']' || member == first) {
        if (*member == '\0')
            fail(matcher, "malformed pattern (missing ']')");
        member += member[0] == '%' && member[1] != '\0' ? 2 : 1;
    }
    spend(matcher, (size_t)(member - start) / BYTES_PER_STEP);
    return (struct item){start, member + 1};
}

static void add_choice(struct attempt *attempt, struct item item, const char *shortest) {
    const struct matcher *matcher = attempt->matcher;
    if (attempt->choice_count == PATTERN_MAX_CHOICES)
        fail(matcher, "pattern too complex");
    attempt->choices[attempt->choice_count++] =
        (struct choice){item, attempt->at, shortest, matcher->capture_count, matcher->unclosed};
}

/* Each of the following takes one element of the pattern, and returns whether it matched. */

static bool take_item(struct attempt *attempt) {
    struct item item = read_item(attempt->matcher, attempt->pattern);
    char repeat = *item.end;
    if (repeat != '?' && repeat != '*' && repeat != '+' && repeat != '-') {
        attempt->pattern = item.end;
        return item_matches(attempt->matcher, item, attempt->at++);
    }
    attempt->pattern = item.end + 1;
    if (repeat == '-') {
        add_choice(attempt, item, NULL);
        return true;
    }
    const char *shortest = attempt->at + (repeat == '+');
    while (item_matches(attempt->matcher, item, attempt->at)) {
        attempt->at++;
        if (repeat == '?')
            break;
    }
    if (attempt->at > shortest)
        add_choice(attempt, item, shortest);
    return attempt->at >= shortest;
}

static bool open_capture(struct attempt *attempt) {
    struct matcher *matcher = attempt->matcher;
    if (matcher->capture_count == LUA_MAXCAPTURES)
        fail(matcher, "too many captures");
    bool is_position = attempt->pattern[1] == ')';
    if (!is_position)
        matcher->unclosed |= 1U << matcher->capture_count;
    matcher->captures[matcher->capture_count++] = (struct capture){attempt->at, NULL};
    attempt->pattern += is_position ? 2 : 1;
    return true;
}

static bool close_capture(struct attempt *attempt) {
    struct matcher *matcher = attempt->matcher;
    if (matcher->unclosed == 0)
        fail(matcher, "invalid pattern capture");
    int innermost = 31 - __builtin_clz(matcher->unclosed);
    matcher->unclosed &= ~(1U << innermost);
    matcher->captures[innermost].end = attempt->at;
    attempt->pattern++;
    return true;
}

static bool take_back_reference(struct attempt *attempt) {
    const struct matcher *matcher = attempt->matcher;
    int index = attempt->pattern[1] - '1';
    if (index < 0 || index >= matcher->capture_count || matcher->unclosed >> index & 1)
        fail(matcher, "invalid capture index");
    struct capture capture = matcher->captures[index];
    if (capture.end == NULL || capture.end - capture.start > matcher->end - attempt->at)
        return false;
    size_t len = (size_t)(capture.end - capture.start);
    spend(matcher, len / BYTES_PER_STEP);
    attempt->pattern += 2;
    attempt->at += len;
    return memcmp(attempt->at - len, capture.start, len) == 0;
}

static bool take_balanced(struct attempt *attempt) {
    const struct matcher *matcher = attempt->matcher;
    const char *pair = attempt->pattern + 2;
    if (pair[0] == '\0' || pair[1] == '\0')
        fail(matcher, "unbalanced pattern");
    attempt->pattern = pair + 2;
    if (attempt->at == matcher->end || *attempt->at++ != pair[0])
        return false;
    size_t depth = 1;
    while (depth > 0 && attempt->at < matcher->end) {
        spend(matcher, 1);
        char c = *attempt->at++;
        if (c == pair[1])
            depth--;
        else if (c == pair[0])
            depth++;
    }
    return depth == 0;
}

static bool take_frontier(struct attempt *attempt) {
    const struct matcher *matcher = attempt->matcher;
    if (attempt->pattern[2] != '[')
        fail(matcher, "missing '[' after '%f' in pattern");
    struct item set = read_item(matcher, attempt->pattern + 2);
    attempt->pattern = set.end;
    return !set_has(set, attempt->at > matcher->begin ? attempt->at[-1] : 0) &&
           set_has(set, attempt->at < matcher->end ? attempt->at[0] : 0);
}

static bool take_element(struct attempt *attempt) {
    char first = attempt->pattern[0], second = attempt->pattern[1];
    if (first == '(')
        return open_capture(attempt);
    if (first == ')')
        return close_capture(attempt);
    if (first == '$' && second == '\0') {
        attempt->pattern++;
        return attempt->at == attempt->matcher->end;
    }
    if (first == '%' && second == 'b')
        return take_balanced(attempt);
    if (first == '%' && second == 'f')
        return take_frontier(attempt);
    if (first == '%' && second >= '0' && second <= '9')
        return take_back_reference(attempt);
    return take_item(attempt);
}

/* Goes on from the latest choice that has another way left. */
static bool backtrack(struct attempt *attempt) {
    struct matcher *matcher = attempt->matcher;
    for (; attempt->choice_count > 0; attempt->choice_count--) {
        struct choice *choice = &attempt->choices[attempt->choice_count - 1];
        if (choice->shortest ? choice->at == choice->shortest
                             : !item_matches(matcher, choice->item, choice->at))
            continue;
        choice->at += choice->shortest ? -1 : 1;
        attempt->at = choice->at;
        attempt->pattern = choice->item.end + 1;
        matcher->capture_count = choice->capture_count;
        matcher->unclosed = choice->unclosed;
        return true;
    }
    return false;
}

/* Not inlined, so that the choices are off the stack while gsub() calls back into Lua. */
__attribute__((noinline)) const char *pattern_match(struct matcher *matcher, const char *at,
                                                    const char *pattern) {
    struct attempt attempt; /* the choices are left unset */
    attempt.matcher = matcher;
    attempt.at = at;
    attempt.pattern = pattern;
    attempt.choice_count = 0;
    matcher->capture_count = 0;
    matcher->unclosed = 0;
    do {
        spend(matcher, 1);
        if (*attempt.pattern == '\0')
            return attempt.at;
    } while (take_element(&attempt) || backtrack(&attempt));
    return NULL;
}
