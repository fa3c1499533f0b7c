// An angle that is no multiple of pi/4: `c` is 1 with probability sin(0.5)^2 = 0.23.
OPENQASM 2.0;
include "qelib1.inc";

qreg q[1];
creg c[1];

ry(1.0) q[0];
measure q -> c;
