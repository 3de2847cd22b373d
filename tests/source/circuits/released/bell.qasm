OPENQASM 3;
include "stdgates.inc";
qubit[4] q;
bit c;
h q[0];
cx q[0], q[1];
cx q[1], q[2];
cx q[2], q[3];
