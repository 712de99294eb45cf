"""Monte Carlo simulation studies: draw, estimate and summarise. Each part imports only those listed before it.

A *cell* is one truth under one scheme. A *block* is a run of its replications. A *row* is one method's report on one
quantity or target, and a ``Column`` holds one row's results in one block.

- ``column``, ``cell``, ``predictor``: the results' form, what a cell is to do, and the public ``Predictor``.
- ``targets``: the failure that each replication is to predict.
- ``methods``: a runner for each kind of method, which turns a block into columns.
- ``running``: a cell's runners together, and the executors that blocks go to.
- ``storage``: results in memory, or in a folder with its manifest.
- ``summary``: the performance measures, and tables of them.
- ``study``, ``request``, ``simulate``: the result, the check of a call, and the call.
"""
