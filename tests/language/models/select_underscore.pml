// With a `_` in its variable's name, a `select` counts upwards, and others can see that.
// result: assertion
// states: 36

byte the_size;
active proctype chooser() { select(the_size : 2 .. 4) }
active proctype reader() { end: the_size == 2; assert(the_size == 2) }
