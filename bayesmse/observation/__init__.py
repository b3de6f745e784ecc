"""How each kind of data arises. One `Series` gives its expected value, its density and a simulated value.

==========================  ================================  =========================================
Series                      Its expected value is made from   Its error is
==========================  ================================  =========================================
`totals.Catch`              ``catch``, or ``found`` at age    a log-scale SD
`totals.BiomassIndex`       ``biomass`` and ``next_biomass``  a log-scale SD
`totals.SurveyIndex`        ``found`` at age                  a log-scale SD
`compositions.Ages`         ``found`` at age                  a sample size
`lengths.Lengths`           ``found`` by bin of length        a sample size
`lengths.MeanLength`        ``found`` at age                  a log-scale SD
==========================  ================================  =========================================

A graph puts what it knows of the stock into a `Truth`, as tensors with a row for each observation, and has
the series observe it::

    index = SurveyIndex(weight=data["index_ages"], likelihood=model.index_likelihood)
    index.observe(Truth(found=found), sd, observed=data["observed_log_index"], dims="observation")

    ages = Ages(family="dirichlet-multinomial", dispersion=dispersion)
    ages.observe(Truth(found=found), sample_size, observed=data["observed_composition"], dims=(...))

That adds ``index_mean``, ``index_sd`` and ``log_index``, and then ``composition_mean`` and ``composition``.
A graph that has an expected value already calls ``density(expected, error, observed=..., dims=...)``.

The closed loop fills a `Truth` with arrays, a row for each replicate, and calls the same ``expected`` and
then ``simulate``. It takes each series' fitted parameters from the forecast's `sampling.Sampling`.

A user's own series need nothing of a graph, as `Model.graph` adds them. But a model's ``forecast`` must pass
``series=self.added_series`` to its `Sampling`, so that an operating model made from it carries them on.
"""
