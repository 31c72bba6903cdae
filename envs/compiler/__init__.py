"""Numba, set up for this project. No module outside this folder imports it.

Compiled code runs without Numba's runtime. So it can't allocate, and passing an array costs no reference count.

- `decorators`: how functions and the methods of tuples are compiled.
- `arrays`: operations on arrays for compiled code, and hints for its loops.
- `layers`: the layers of compiled networks.
- `cache`: where compiled kernels are kept, and under which key.
- `ahead`: filling that cache on the other cores.
- `backend`: the choice between our tuned linking and Numba's stock compiler.
- `internals`: the tuned linking and intrinsics, which rely on how Numba works inside. Everything runs without it.

Outside `internals`, three undocumented things are used: the option `_nrt`, the order in which `decorators` registers
attributes, and the result of `compile` in `entry_point`.
"""
