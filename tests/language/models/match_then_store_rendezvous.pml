// Each receiver is offered the message that was sent. Spin offers the second one another.
// result: assertion
// line: 9
// steps: 2
// spin: no

chan q = [0] of { byte, byte };
active proctype sender() { q!1,0 }
active proctype exact() { end: q?1,0; assert(false) }
active proctype storing() { byte u; end: q?u,eval(u) }
