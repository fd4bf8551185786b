/* No mended fault touches this model. */
byte x, y;

active proctype east() { byte rests; end: do :: x < 40 -> rests = 1; rests = 0; x++ od }
active proctype north() { end: do :: y < 40 -> y++ od }
active proctype guard() { assert(x + y < LIMIT) }
