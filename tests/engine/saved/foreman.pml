/* Each later edition stores this model otherwise: it has nested runs, choices inside an atomic
   sequence that mostly change nothing, a redundant skip, and a claim with a variable. */
byte stock = 2, made, flags;

proctype helper(chan back) { byte part; part = stock; skip; skip; back!part }

proctype worker(byte id) {
  chan back = [1] of { byte };
  byte got, i;
  run helper(back);
  atomic {
    for (i : 0 .. 3) {
      if
      :: i == id -> flags = flags | 1 << i
      :: true
      :: true
      fi
    }
    if
    :: stock > 0 -> stock--
    :: stock < 1 -> stock = 2
    fi
  }
  back?got;
  made = made + got;
  assert(made != 3 || flags != 6)
}

init { run worker(1); run worker(2) }

never { byte seen; do :: seen = made od }
