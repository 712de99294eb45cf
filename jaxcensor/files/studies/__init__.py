"""Read study files, and the names and terms that they share with the command's flags.

study_file   the arguments of ``simulate``, from a TOML file
terms        the parser of terms such as ``gamma(2, 1)``
families     a family from a name such as ``exponentiated-weibull``
conditions   the values of covariates, such as ``celsius=40,lot=A``, and their steps
quantities   a quantity to estimate, from a term such as ``reliability(10)``
priors       a prior, from a term for each parameter
losses       a loss function, from a term such as ``linex(0.5)``
"""
