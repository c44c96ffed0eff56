// Stands for a program's own SQLite. The library must neither clash with it nor call it.

#include <stdlib.h>

int sqlite3_open_v2(void) { abort(); }
int sqlite3_prepare_v3(void) { abort(); }
int sqlite3_step(void) { abort(); }
int sqlite3_finalize(void) { abort(); }
int sqlite3_close(void) { abort(); }
const char sqlite3_version[] = "the program's own";
