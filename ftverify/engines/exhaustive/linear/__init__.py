"""The generator algorithm: decides a gadget whose runs differ only by Paulis and flipped bits.

Most sets of faults are sums of unrelated faults, and end well because their parts do. So only the
parts are kept. Whatever this package does not know raises `NotLinear`, and the exact states then
decide the gadget. `generators` states the invariant, and each step keeps it for these reasons:

- Where parities must vanish (`==`, `reject()`), the generators that satisfy them are kept. So is
  each sum that starts at a violator, and adds a violator of a parity that is still wrong until none
  is. A run that passes holds such a sum, and the rest of that run passes too.
- Where some parity must not vanish (`!=`), a run that passes holds a violator. At first everything
  is kept. If that proves nothing, each anchor takes in a violator. Last, all their sums are listed.
- A generator that is a sum of others at no more cost is dropped, since the sum stands in for it.
  So is a whole branch, where it joins one whose generators give all of its own at no more cost.
- At `correct`, each generator gains an error that has its syndrome and weighs no more than it
  costs. Errors up to the weight t with one syndrome are checked to act alike, so every lightest
  correction acts as the sum of those errors.
- A majority keeps the anchor's result if the faults left cannot turn it, since no generator flips
  more votes than it costs.

A generator that does not fit its rule, such as a hook that is heavier than its cost, is added to
the anchors in every affordable way. Those sums are then decoded or tested one by one, with all
ties.

`reach` shows that every run ends. A loop that keeps a list of its rounds never joins, and is
followed only as far as `reach` says that t faults can take a run. Where `reach` can only bound the
cost and the locations, the exact states count a small gadget again, and the verdict on a large one
calls them upper bounds.
"""
