// A number keeps its lowest 32 bits, and past 63 bits it is -1.
// result: verified
// states: 3

int wrapped = 4294967298, huge = 99999999999999999999;
init { assert(wrapped == 2 && huge == -1) }
