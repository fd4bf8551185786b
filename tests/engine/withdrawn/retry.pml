/* The server waits for a timeout, which every step of the other process ends. */
bit served;
active proctype Retry() { byte tries; tries = 1; do :: timeout -> tries = 3 - tries od }
active proctype Server() { timeout -> served = 1 }
