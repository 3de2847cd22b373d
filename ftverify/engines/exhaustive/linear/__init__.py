"""The generator algorithm: decides a gadget whose runs differ only by Paulis and flipped bits.

Most sets of faults are sums of unrelated faults, and end well because their parts do. So only the
parts are kept. `docs/soundness.md` has the argument. Whatever this package does not know raises
`NotLinear`, and the exact states then decide the gadget.
"""
