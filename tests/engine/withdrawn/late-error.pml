/* The index goes out of range only after `up` has been true, and only if the worker goes on. */
bit up; byte table[2], at;
active proctype Worker() { up = 1; up = 0; if :: at = 2; table[at] = 1 :: skip fi }
