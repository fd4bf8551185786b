// A model may have several `init` blocks.
// result: verified
// states: 13

byte order;
init { order = order * 4 + 1 }
init { order = order * 4 + 2; assert(_pid == 1) }
