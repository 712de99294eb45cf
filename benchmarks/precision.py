"""How far does a study in float32 lie from the same one in float64? Run ``python -m benchmarks.precision``."""

import numpy as np

import jaxcensor as jc
from benchmarks import inspections, weibull
from jaxcensor.cli.output import print_table

CELLS = {
    "W1": (jc.Weibull(weibull.SHAPE, weibull.SCALE), jc.Progressive(weibull.REMOVED)),
    "W2, n = 100, r = 60": (jc.ModifiedKiesExponential(0.5, 10.0), jc.TypeII(100, 60)),
    "W3": (inspections.TRUTH, inspections.SCHEME),
}


def main(reps: int = 20_000) -> None:
    rows = [["cell", "estimates", "interval ends", "verdicts changed"]]
    for name, cell in CELLS.items():
        double, single = (jc.simulate(*cell, reps=reps, precision=p).replications() for p in ("float64", "float32"))
        errors = abs(single[["estimate", "lower", "upper"]] / double[["estimate", "lower", "upper"]] - 1).to_numpy()
        shown = [f"{np.nanmedian(part):.0e}, {np.nanmax(part):.0e}" for part in (errors[:, 0], errors[:, 1:])]
        rows.append([name, *shown, str((single["status"] != double["status"]).sum())])
    print(f"The median and the largest relative error, in {reps:,} replications")
    print_table(rows)


if __name__ == "__main__":
    main()
