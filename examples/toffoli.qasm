// A half adder on two random bits: `total` is the sum of the two bits of `terms`.
OPENQASM 2.0;
include "qelib1.inc";

gate add a, b, low, high {
  cx a, low;
  cx b, low;
  ccx a, b, high;
}

qreg inputs[2];
qreg outputs[2];
creg terms[2];
creg total[2];

h inputs;
add inputs[0], inputs[1], outputs[0], outputs[1];
measure inputs -> terms;
measure outputs -> total;
