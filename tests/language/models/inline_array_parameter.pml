// An inline's parameter may be written with a length, which means nothing.
// result: verified
// states: 4

byte count;
inline bump(cell[4]) { cell++ }
init { bump(count); assert(count == 1) }
