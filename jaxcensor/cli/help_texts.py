"""The longer texts of the help: examples, and the terms that flags take."""

PRIORS = """Priors:
  gamma(shape,rate)  inverse-gamma(shape,scale)  exponential(rate)  beta(a,b)
  normal(mu,sigma)  log-normal(mu,sigma)  half-normal(scale)  half-cauchy(scale)
  uniform(low,high)  log-uniform(low,high)  flat"""
FORMULAS = """A formula joins terms with +, and its columns are read as covariates:
  volts, lot                      numbers, or text as levels; C(rig) makes levels of numbers
  log(volts), arrhenius(celsius)  the inverse power law, and the Arrhenius law in eV
  lot:volts, lot*volts            a product, and the same with both its terms
Put a heading with spaces between backticks."""
FIT = """Examples:
  jaxcensor fit test.csv
  jaxcensor fit test.csv --family weibull --report fit.html
  jaxcensor fit test.csv --family weibull --quantity "quantile(0.1)" --side lower
  jaxcensor fit test.csv --family "competing-risks(weibull)" --cause mode
  jaxcensor fit test.csv --family weibull --aft "arrhenius(celsius)" --at celsius=40
  jaxcensor fit test.csv --family weibull --loss "linex(0.5)" \\
      --prior "shape=gamma(2,1),scale=log-normal(3,1)\""""
PREDICT = """Examples:
  jaxcensor predict test.csv --family weibull --next
  jaxcensor predict warranty.csv --family weibull --up-to-age 24 --report forecast.html
  jaxcensor predict fit.json --within 300

What is predicted:
  (no flag)                       every withdrawn unit; for field data, a forecast
  --within 300 --period 100       how many of the running units fail, in each period
  --each                          every withdrawn or running unit
  --stage 4 --order 2             the second to fail of those withdrawn at stage 4
  --next --order last             when this test would have ended
  --future "0*20" --order 1       the first failure of 20 new units"""
PLAN = """Examples:
  jaxcensor plan --family dagum --params theta=2,beta=3,lam=2 --n 100 --inspections 5
  jaxcensor plan --family weibull --params shape=1.5,scale=20 --n 30 --failures 10 \\
      --criterion "quantile(0.1)" --se "quantile(0.1)=1"
  jaxcensor plan --family weibull --fixed shape=2 --reliability 0.9 --at 1000 --duration 1500

Criteria, each to be made least:
  D, A                            the determinant, or the trace, of the covariance
  quantile(0.1)                   the variance of the time by which 10% have failed
  quantile(0.05,0.95)             its mean over that range
  log-quantile(...)               the same for the logarithm of the time

Quantities for --se: a parameter, reliability(t), hazard(t), quantile(p), median, mean"""
SIMULATE = """Example:
  jaxcensor simulate study.toml --out results --report study.html

A study file:
  reps = 100000
  methods = ["mle", "wls"]
  quantities = ["shape", "reliability(10)"]

  [[truth]]
  family = "weibull"
  shape = 1.5
  scale = 20

  [[scheme]]
  kind = "progressive"    # or complete, type-i, type-ii, progressive-interval, and others
  removed = "0*17,2\""""
FAMILIES = """Examples:
  jaxcensor families
  jaxcensor families exponentiated-weibull"""
OVERALL = """Example:
  jaxcensor fit test.csv --family weibull

The exit status is 0, 2 for bad input, or 3 for no trustworthy estimate.
Compiled code is kept in a private cache. Set JAXCENSOR_CACHE to a folder, or to off."""
SCHEME = """the scheme that made the data, as in 'kind="hybrid", removed="0*3,6", stop_by=3.5'"""
SOLAND = """Soland's prior, as in 'conjugate="shape", a=2, b=1, grid={scale=[0.5, 1]}'"""
FAMILY = "such as weibull or log-normal; see jaxcensor families"
