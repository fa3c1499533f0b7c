// Teleports |+i> from q[0] to q[2], then turns it back to |0>: `check` is always 0.
OPENQASM 3.0;
include "stdgates.inc";

qubit[3] q;
bit[2] bell;
bit[1] check;

h q[0];
s q[0];

h q[1];
cx q[1], q[2];
cx q[0], q[1];
h q[0];
bell = measure q[0:1];
if (bell[1]) x q[2];
if (bell[0]) z q[2];

sdg q[2];
h q[2];
check[0] = measure q[2];
