byte x;
active proctype Counter() { x = 1; x = 2; assert(x == 1) }
active proctype Idler() { skip }
never { do :: skip :: x == 7 -> break od; x == 7; x == 7 }
