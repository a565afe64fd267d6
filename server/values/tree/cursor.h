/* What edits need of cursors. */
#pragma once

#include "server/values/tree/leaf.h"

/* Points the cursor at this version's nodes, by its branches alone. */
void cursor_attach(const struct tree *tree, struct tree_cursor *cursor);

/* The end of one leaf and the start of the next are the same place. This picks the second, and
 * returns false if there is no next record. */
bool cursor_face_record(struct tree_cursor *cursor);
