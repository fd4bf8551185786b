// Embedded C in an inline that is never called does no harm.
// result: verified
// states: 3

inline report() { c_code { printf("%d\n", 1); } }
init { skip }
