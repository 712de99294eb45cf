"""``jaxcensor fit`` by the Bayes methods that give estimates alone: the two approximations, and E-Bayes."""

import math
from argparse import Namespace

import jaxcensor as jc
from jaxcensor.bayes.e_bayes import a_posterior_of
from jaxcensor.bayes.losses import loss_name
from jaxcensor.bayes.result import fixed_of, model_of
from jaxcensor.cli.arguments import given
from jaxcensor.cli.fitting import fitted, heading, json_header, method_of, prior_in_words, read_for_family
from jaxcensor.cli.formulas import ModelFlags
from jaxcensor.cli.output import NO_ESTIMATE, number, print_json, print_table, printable
from jaxcensor.cli.use import json_uses, uses_by
from jaxcensor.files.studies.losses import parse_loss


def run(arguments: Namespace, flags: ModelFlags) -> int:
    """Print each parameter's estimate under the loss."""
    method = method_of(arguments)
    for flag in [
        *given(arguments, "interval", "report", "at", "save"),
        *(["side"] if arguments.side != "both" else []),
    ]:
        raise jc.DataError(f"--method {method} gives only estimates, so it takes no --{flag}. Use --method quadrature.")
    loss = parse_loss(arguments.loss or "squared-error")
    model, sample, reading = read_for_family(arguments, flags)
    result = fitted(arguments, model, sample, method)
    post = result if isinstance(result, jc.Posterior) else a_posterior_of(result)
    fixed = {name: float(value) for name, value in fixed_of(post).items()}
    params = {
        name: fixed[name] if name in fixed else float(result.estimate(name, loss)) for name in model_of(post).params
    }
    uses = uses_by(lambda quantity, _: (result.estimate(quantity, loss), math.nan, math.nan), arguments, flags, params)
    if arguments.json:
        header = json_header(post, arguments, flags, reading, params)
        print_json(
            {
                **header,
                "method": method,
                "loss": loss_name(loss),
                "fixed": list(fixed),
                **json_uses(uses, arguments, flags),
            }
        )
    else:
        title = heading(post, flags) if result is post else f"E-Bayes over {result.prior}"
        print(f"{printable(reading)}\n{printable(title)}\nPrior: {printable(prior_in_words(post, arguments))}\n")
        print_table([["parameter", "estimate"], *([name, number(value)] for name, value in params.items())])
        for use in uses:
            print()
            print_table([["quantity", "estimate"], *([row["quantity"], number(row["estimate"])] for row in use.lives)])
        print(f"\nEstimates under {loss_name(loss)} loss.")
    return NO_ESTIMATE if not post.converged or all(math.isnan(params[x]) for x in params.keys() - fixed) else 0
