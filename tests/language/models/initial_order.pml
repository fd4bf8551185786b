// Globals get their first values type by type, with `byte` before `int`.
// result: verified
// states: 3

int wide = 5;
byte narrow = wide + 1;
chan line = [1] of { bit };
byte early = line;
int late = narrow + wide;
init { assert(narrow == 1 && early == 0 && late == 6) }
