"""``Sample``, what a life test recorded, and ``Scheme``, the rule by which it watched its units.

They share a module because each gives the other: a scheme draws samples, and a sample knows its scheme. Their methods
with an underscore are what a new kind supplies. Other packages reach those through ``queries``.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from functools import reduce, wraps
from operator import add
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Bool, Float, Numbers
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family, distribution_of
from jaxcensor.families.model import Model, Observed, causes_of, for_each, is_conditional, require_single, support_of
from jaxcensor.likelihood.causes import ByCause, CauseTerm, drawn_causes
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.observations import likelihood_for
from jaxcensor.models.conditions import Conditions
from jaxcensor.models.rows import model_for
from jaxcensor.runtime.compiling.kernels import entry_point
from jaxcensor.runtime.memory import require_room
from jaxcensor.runtime.precision import to_host, traced, tracing
from jaxcensor.runtime.records import Record, note, replace
from jaxcensor.schemes.calendar import Calendar
from jaxcensor.schemes.causes import as_names, as_shares
from jaxcensor.schemes.declared import declare_fields, field_values, shown_fields
from jaxcensor.schemes.notation import write_removals
from jaxcensor.schemes.replay import Replay
from jaxcensor.schemes.support import RowTimes, Source, check_causes, check_rows

if TYPE_CHECKING:
    import pandas as pd

Constructor = TypeVar("Constructor", bound=Callable[..., Any])
Covariates: TypeAlias = "Mapping[str, Any] | pd.DataFrame | None"
Causes: TypeAlias = Any
_CONSTRUCTORS: dict[str, Callable[..., Any]] = {}


class Censoring(Enum):
    """The type of censoring, which decides the methods that apply."""

    PROGRESSIVE = auto()  # failures of identical units in order, with withdrawals only at a failure
    GENERALIZED_ORDER = auto()  # other generalized order statistics, such as records
    RIGHT = auto()  # failure times, with withdrawals at any time
    OTHER = auto()  # intervals, or late entry


class IntervalData(NamedTuple):
    """Any sample of identical units, in the columns of ``Sample.intervals``."""

    lower: Float[np.ndarray, " rows"]
    upper: Float[np.ndarray, " rows"]
    units: Float[np.ndarray, " rows"]
    entry: Float[np.ndarray, " rows"] | None = None
    until: Float[np.ndarray, " rows"] | None = None
    shares: ByCause | None = None  # of each row's failures that is of each cause

    @property
    def is_right_truncated(self) -> bool:
        return self.until is not None and bool(((self.until < np.inf) & (self.units > 0)).any())

    @property
    def has_intervals(self) -> bool:
        """Whether some unit's failure is known only to lie in an interval."""
        return bool(((self.lower < self.upper) & (self.upper < np.inf) & (self.units > 0)).any())


class Simulator(Protocol):
    """Draws samples in compiled code. It is a pytree of padded arrays, so that similar sizes share that code."""

    @property
    def size(self) -> int:
        """About how many rows a sample has."""
        ...

    def simulate(self, key: Array, dist: Family, /) -> tuple[Likelihood, EmpiricalHazard]:
        """The sample for this key, ready to fit. For a scheme, it has the likelihood of what ``draw`` gives.

        One that has ``conditions`` takes any model, and its rows hold those conditions.
        """
        ...


def simulated_lives(simulator: Simulator, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
    """``simulate``, with a cause for each failure if the distribution has any. The first term holds the failures."""
    likelihood, empirical = simulator.simulate(key, dist)
    if not causes_of(dist):
        return likelihood, empirical
    are_first, may_tie = getattr(simulator, "failures_are_first", False), getattr(simulator, "may_tie", False)
    causes = drawn_causes(key, dist, likelihood.terms[0], are_first, may_tie)
    return likelihood._replace(terms=(*likelihood.terms, causes)), empirical


def constructor(function: Constructor) -> Constructor:
    """Supply the constructor of ``Sample``, or the other part of this module, that has this function's name.

    The kinds of sample are subclasses, which this module cannot import.
    """
    _CONSTRUCTORS[function.__name__] = function
    return function


def _with_covariates(sample: "Sample", covariates: Covariates, times: Numbers | None = None) -> "Sample":
    return sample if covariates is None else _CONSTRUCTORS["with_covariates"](sample, covariates, times)


def _columns(covariates: Covariates) -> dict[str, object]:
    """One column to stand for a data frame, or each of a dict's, under names that no argument has."""
    columns = list(covariates.items()) if covariates is not None and hasattr(covariates, "items") else []
    return {f"covariates[{name!r}]": x for name, x in (columns if isinstance(covariates, Mapping) else columns[:1])}


def whole_numbers(total: Numbers) -> AnyArray | int:
    """A count as users see it: an int, an array of them for a batch, or the tracer that it is."""
    if traced(total):
        return jnp.asarray(total)
    return np.asarray(total, dtype=np.int64) if np.ndim(total) else int(np.asarray(total))


_loglik_of_each = entry_point(lambda dists, likelihood: for_each(likelihood.loglik, dists))
_draw = entry_point(lambda scheme, key, dist: scheme._draw_from(key, dist), callers_generator=True)


class Sample(Record, Observed):
    """Lifetime data, as an immutable pytree. Make one with a constructor below, ``jc.read`` or ``scheme.draw``.

    The columns given to the constructor are its attributes. ``scheme`` is the ``Scheme`` that could have given it, or
    None for field data.

    >>> sample = Sample.progressive([1.0, 2.0, 6.0], removed=[0, 0, 2])
    >>> sample.times, sample.scheme, sample.units, sample.failures
    (array([1., 2., 6.]), Progressive('0*2,2'), 5, 3)
    """

    _source: Source | None = note(default=None)
    _reading: str | None = note(default=None)
    _calendar: Calendar | None = note(default=None)
    _retired: Bool[np.ndarray, " rows"] | None = note(default=None)  # censored rows known to have left service
    _fields_are_final = True
    _shares: ClassVar[Any] = None
    """A field in each kind that can name its failures' causes. See ``causes``."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """The columns, and the kind of scheme, depend on the constructor."""

    def __init__(self, *args: object, **kwargs: object) -> None:
        if type(self) is Sample:
            raise TypeError(
                "Make a Sample with Sample.complete, progressive, ordered, inspected, right_censored or intervals."
            )
        super().__init__(*args, **kwargs)

    @staticmethod
    def complete(times: Numbers, *, cause: Causes = None, covariates: Covariates = None) -> "Sample":
        """Every unit failed.

        Args:
            times: The failure times, in any order.
            cause: The cause of each failure by its name, or None where it is unknown (masked).
            covariates: A dict or a data frame. A column has numbers or text, or one value or ``jc.Steps`` for all.

        >>> Sample.complete([3.1, 0.4, 2.2]).times
        array([0.4, 2.2, 3.1])
        """
        checks.same_order(times=times, cause=cause, **_columns(covariates))
        if cause is not None and traced(times):  # they cannot be sorted together
            return Sample.right_censored(times, np.ones(len(cause)), cause=cause, covariates=covariates)
        return _with_covariates(_CONSTRUCTORS["complete"](times)._with_causes(cause), covariates, times)

    @staticmethod
    def progressive(
        times: Numbers, removed: Numbers, *, cause: Causes = None, covariates: Covariates = None
    ) -> "Sample":
        """A progressively Type-II censored sample.

        Args:
            times: The failure times, in the order they happened.
            removed: How many survivors were withdrawn at each failure. "0*17,2" is read as in the papers.
            cause: The cause of each failure by its name, or None where it is unknown (masked).
            covariates: The conditions that all the units shared: for each covariate, one value or ``jc.Steps``.

        >>> Sample.progressive([0.4, 2.2, 3.1], "0*2,5")
        <Sample of 8 units, 3 failed>
        """
        checks.same_order(times=times, removed=removed, cause=cause)
        return _with_covariates(_CONSTRUCTORS["progressive"](times, removed)._with_causes(cause), covariates, times)

    @staticmethod
    def ordered(times: Numbers, gamma: Numbers, *, cause: Causes = None, covariates: Covariates = None) -> "Sample":
        """The first generalized order statistics, such as records.

        Args:
            times: The values seen, in order.
            gamma: Their rates, which may run past the times. See ``GeneralizedOrder``.
            cause: The cause of each failure by its name, or None where it is unknown (masked).
            covariates: The conditions that all the units shared: for each covariate, one value or ``jc.Steps``.

        >>> Sample.ordered([0.4, 2.2], gamma=[5, 4, 3, 2, 1])
        <Sample of 5 units, 2 failed>
        """
        checks.same_order(times=times, gamma=gamma, cause=cause)
        return _with_covariates(_CONSTRUCTORS["ordered"](times, gamma)._with_causes(cause), covariates)

    @staticmethod
    def inspected(
        times: Numbers, failed: Numbers, removed: Numbers, *, cause: Causes = None, covariates: Covariates = None
    ) -> "Sample":
        """Counts at inspections that all units shared: a progressively Type-I interval censored sample.

        Args:
            times: The inspection times, rising.
            failed: How many units had failed since the inspection before.
            removed: How many were withdrawn at each. Those still running at the last count as removed there.
            cause: How many of those failures were of each cause, as in {"wear": [0, 2, 3]}. The rest are masked.
            covariates: The conditions that all the units shared: for each covariate, one value or ``jc.Steps``.

        >>> Sample.inspected([10, 20, 30], failed=[2, 5, 4], removed=[0, 3, 6])
        <Sample of 20 units, 11 failed>
        """
        checks.same_order(times=times, failed=failed, removed=removed)
        return _with_covariates(_CONSTRUCTORS["inspected"](times, failed, removed)._with_causes(cause), covariates)

    @staticmethod
    def right_censored(
        times: Numbers,
        event: Numbers,
        count: Numbers | None = None,
        entry: Numbers | None = None,
        *,
        cause: Causes = None,
        until: Numbers | None = None,
        covariates: Covariates = None,
    ) -> "Sample":
        """Field data in which each unit failed at a known age, or was last seen running.

        Args:
            times: The age at failure, or when last seen.
            event: 1 for a failure, and 0 for a unit that was still running.
            count: How many units each row stands for. By default, one.
            entry: The age from which each was watched, if not from new (left truncation).
            cause: The cause of each row's failures by its name. None means unknown (masked), or still running.
            until: The age by which each had to fail to be recorded at all (right truncation), or inf.
            covariates: A dict or a data frame. A column has numbers or text, or one value or ``jc.Steps`` for all.

        >>> Sample.right_censored([120, 340, 500], event=[1, 1, 0], count=[1, 2, 40])
        <Sample of 43 units, 3 failed>
        """
        checks.same_order(
            times=times, event=event, count=count, entry=entry, cause=cause, until=until, **_columns(covariates)
        )
        return _with_covariates(
            _CONSTRUCTORS["right_censored"](times, event, count, entry, until)._with_causes(cause), covariates
        )

    @staticmethod
    def intervals(
        lower: Numbers,
        upper: Numbers,
        count: Numbers | None = None,
        entry: Numbers | None = None,
        *,
        cause: Causes = None,
        until: Numbers | None = None,
        covariates: Covariates = None,
    ) -> "Sample":
        """Field data in which each unit's life lies in an interval (lower, upper].

        Args:
            lower: The last age at which it was known to run, or -inf if it had failed when first seen. Such a unit
                may have an entry, and then failed between that and ``upper``.
            upper: The age by which it had failed: equal to ``lower`` for an exact time, and inf if it has not.
            count: How many units each row stands for. By default, one.
            entry: The age from which each was watched, if not from new (left truncation).
            cause: The cause of each row's failures by its name. None means unknown (masked), or still running.
            until: The age by which each had to fail to be recorded at all (right truncation), or inf.
            covariates: A dict or a data frame. A column has numbers or text, or one value or ``jc.Steps`` for all.

        >>> Sample.intervals(lower=[0, 7, 9], upper=[5, 7, float("inf")])
        <Sample of 3 units, 2 failed>
        """
        checks.same_order(
            lower=lower, upper=upper, count=count, entry=entry, cause=cause, until=until, **_columns(covariates)
        )
        return _with_covariates(
            _CONSTRUCTORS["intervals"](lower, upper, count, entry, until)._with_causes(cause), covariates
        )

    @staticmethod
    def groups(samples: Sequence["Sample"], covariates: Covariates = None) -> "Sample":
        """Independent samples under different conditions. Each keeps its scheme, and they are its ``parts``.

        Args:
            samples: The sample of each group. They may have covariates of their own.
            covariates: For each covariate, its value in each group, which may be ``jc.Steps``. If there are none at
                all, the covariate "group" numbers them from 0.

        >>> cool, hot = Sample.progressive([40, 90], removed=[0, 3]), Sample.complete([5, 8, 20])
        >>> Sample.groups([cool, hot], covariates={"celsius": [150, 170]})
        <Sample of 8 units, 5 failed, with celsius>
        """
        return _CONSTRUCTORS["groups"](samples, covariates)

    @staticmethod
    def join(samples: Sequence["Sample"]) -> "Sample":
        """Samples of any kinds as one table of field data, whose log-likelihood is the sum of theirs.

        Units that one sample last saw running at some age, and that enter a later one at that age with the same
        covariates, are taken to be the same units. Their rows are spliced, so each is counted once, at its latest age.

        A cumulative table or chart that is simply newer holds the old one's units already. It replaces that one, and
        must not be joined to it.

        Args:
            samples: The samples, oldest first. They need the same covariates, and ages in the same unit.

        >>> march = Sample.right_censored([20, 31], event=[1, 0], count=[2, 98])
        >>> april = Sample.right_censored([45, 61], event=[1, 0], count=[3, 95], entry=[31, 31])
        >>> both = Sample.join([march, april])
        >>> both, both.times, both.count
        (<Sample of 100 units, 5 failed>, array([20., 45., 61.]), array([ 2.,  3., 95.]))
        """
        return _CONSTRUCTORS["join"](samples)

    def under(self, scheme: "Scheme") -> "Sample":
        """The same data, with the scheme that made them. A bootstrap then draws its samples under that scheme.

        Data that the scheme could not have produced are refused. Of a scheme of your own, only the number of units and
        the type of censoring can be checked.

        Args:
            scheme: The plan of the test.

        >>> import jaxcensor as jc
        >>> typed = Sample.right_censored([1.0, 2.0, 3.5], event=[1, 1, 0], count=[1, 1, 8])
        >>> typed.under(jc.Hybrid("0*3,6", stop_by=3.5)).scheme
        Hybrid('0*3,6', stop_by=3.5)
        """
        return _CONSTRUCTORS["under"](self, scheme)

    @property
    def covariates(self) -> dict[str, Any]:
        """Each covariate's values: one for each row of field data, and one for each group that shares its own."""
        return {} if self._conditions is None else self._conditions.as_given()

    @property
    def cause(self) -> Any:
        """The causes as the constructor takes them, in the order of the sample's rows. None if it names none."""
        return None if self._shares is None else as_names(self._shares)

    @property
    def units(self) -> AnyArray | int:
        """How many units there were."""
        return whole_numbers(self._on_host()._units())

    @property
    def failures(self) -> AnyArray | int:
        """How many of them failed."""
        return whole_numbers(self._on_host()._failures())

    @property
    def reading(self) -> str | None:
        """How ``jc.read`` read it, with every guess and every column left out. None for any other sample."""
        return self._reading

    def __repr__(self) -> str:
        arrays = all(isinstance(leaf, np.ndarray | np.generic | jax.Array) for leaf in jax.tree.leaves(self))
        if not arrays or traced(self):
            return "<Sample>"
        if self._batch_shape:
            return f"<Samples in an array of shape {self._batch_shape}>"
        covariates = "" if self._conditions is None else f", with {', '.join(self._conditions.columns)}"
        return f"<Sample of {self.units} units, {self.failures} failed{covariates}>"

    # What each kind of sample supplies. These use NumPy, unless the sample is traced. ``queries`` describes them.

    def _units(self) -> AnyArray:
        raise NotImplementedError

    def _failures(self) -> AnyArray:
        raise NotImplementedError

    def _likelihood(self) -> Likelihood:
        raise NotImplementedError

    def _empirical_hazard(self) -> EmpiricalHazard:
        raise NotImplementedError

    def _row_times(self) -> RowTimes:
        raise NotImplementedError

    def _interval_data(self) -> IntervalData:
        raise NotImplementedError

    @property
    def _censoring(self) -> Censoring:
        return self.scheme._censoring

    def _with_causes(self, given: Causes) -> Self:
        raise NotImplementedError

    def _with_drawn_causes(self, key: Array, dist: Family, may_tie: bool = False) -> Self:
        """A sample that this key has just drawn, with a cause for each failure if the distribution has any."""
        if not causes_of(dist):
            return self
        term: Any = self._likelihood().terms[0]
        return replace(self, _shares=as_shares(drawn_causes(key, dist, term, may_tie=may_tie).counts, term.failed))

    def _failures_by_cause(self) -> dict[str, AnyArray]:
        data = self._on_host()
        terms = [term for term in data._likelihood().terms if isinstance(term, CauseTerm)] if self._shares else []
        return {
            cause: reduce(add, (term.counts[cause].sum() for term in terms), np.zeros(()))
            for cause in data._shares or ()
        }

    def _simplest(self, origin: float) -> "Sample":
        return self

    @property
    def _conditions(self) -> Conditions | None:
        return None

    def _observations(self) -> tuple[Likelihood, EmpiricalHazard]:
        """With the conditions of each row and of each point, if there are any."""
        return self._likelihood(), self._empirical_hazard()

    def _model_for(self, model: type[Model]) -> type[Model]:
        return model_for(model, None)

    def _tidied(self) -> Self:
        """A drawn sample as the host should see it: checked, and with no rows that only gave it a fixed shape."""
        return self

    # What is the same for every kind.

    @property
    def _batch_shape(self) -> tuple[int, ...]:
        return np.shape(jax.tree.leaves(self)[0])[:-1]

    def _on_host(self) -> Self:
        """With NumPy arrays in place of JAX's, whose arithmetic drops to float32 outside ``enable_x64``."""
        ready = traced(self) or all(isinstance(leaf, np.ndarray | np.generic) for leaf in jax.tree.leaves(self))
        return self if ready else to_host(self)

    def _single(self, use: str) -> Self:
        if self._batch_shape:
            raise DataError(f"{use} takes one sample, not an array of shape {self._batch_shape}. Use jax.vmap.")
        return self._on_host()

    def _located(self, rows: np.ndarray, file: str | None = None, reading: str | None = None) -> Self:
        source = Source(rows if self._source is None else rows[self._source.rows - 1], file)
        return replace(self, _source=source, _reading=reading)

    def _check_support(self, model: type[Model], threshold: AnyArray | None = None) -> None:
        if self._shares is not None and causes_of(model):
            check_causes(self._shares, self._source, model)
        support = support_of(model)
        if threshold is not None or support.least_time > -np.inf or support.last_time < np.inf:
            check_rows(self._row_times(), self._source, model, threshold)

    def _loglik_by_unit(self, model: Model) -> AnyArray:
        return _CONSTRUCTORS["loglik_by_unit"](self._single("loglik"), model)

    def _loglik(self, model: Model) -> AnyArray:
        sample, cls = self._single("loglik"), type(model)
        if not traced(sample):
            sample._check_support(cls)
        if is_conditional(model):
            sample._model_for(cls)
        likelihood = sample._observations()[0] if is_conditional(model) else sample._likelihood()
        likelihood = likelihood_for(cls, likelihood).plainest()
        return _loglik_of_each(model, likelihood if traced(sample, model) else likelihood.padded())


def require_room_for_lives(count: int, bytes_each: int = 64) -> None:
    """Refuse a sample that lists so many lives, if it cannot be held. The default is the cost of drawing one."""
    advice = "Use fewer units, or count them at inspections with jc.ProgressiveInterval."
    require_room(count * bytes_each, f"a sample of {count:,} lives", advice)


class Censored(NamedTuple):
    """What a test would have seen, and for each stage the sorted lives of the units withdrawn there."""

    sample: Sample
    withdrawn: list[np.ndarray]


class Scheme(Record):
    """The base class of the censoring schemes. A scheme is a way of watching units fail, and an immutable pytree.

    For one of your own, annotate its fields and write ``draw`` with jax.numpy, for any distribution. It gives a sample
    whose number of rows does not depend on the key. A field annotated ``float`` or ``jax.Array`` is traced.

    Args:
        *args: The fields, in the order declared.
        **kwargs: The same, by name.

    >>> import jax
    >>> import jax.numpy as jnp
    >>> import jaxcensor as jc
    >>> class RandomCensoring(jc.Scheme):
    ...     n: int
    ...     horizon: float
    ...
    ...     def draw(self, key, dist):
    ...         for_lives, for_exits = jax.random.split(key)
    ...         lives, exits = dist.rvs(for_lives, self.n), self.horizon * jax.random.uniform(for_exits, (self.n,))
    ...         return jc.Sample.right_censored(jnp.minimum(lives, exits), lives <= exits)
    >>> RandomCensoring(20, horizon=5.0).draw(jax.random.key(0), jc.Exponential(2.0)).scheme
    RandomCensoring(n=20, horizon=5.0)
    """

    _fields_are_final = True
    _is_own: ClassVar[bool] = False
    """Whether it is a user's, which its ``draw`` alone defines."""

    def __init_subclass__(cls) -> None:
        below = cls.__mro__[: cls.__mro__.index(Scheme)]
        if not any(each.__module__.startswith("jaxcensor.schemes.kinds.") for each in below):
            cls._is_own, cls._fields_are_final = True, False
            declare_fields(cls)
            if "draw" in vars(cls):
                cls.draw = _published(cls.draw)  # type: ignore[method-assign]
        super().__init_subclass__()

    def __init__(self, *args: object, **kwargs: object) -> None:
        cls = type(self)
        if cls is Scheme:
            raise TypeError("Scheme is a base class. Make one of its kinds, such as jc.TypeII(20, 15).")
        if cls._is_own and cls.draw is Scheme.draw:
            raise TypeError(f"{cls.__name__} must say how it draws a sample, by a method draw(self, key, dist).")
        if cls._is_own:
            args, kwargs = (), field_values(cls, args, kwargs)
        super().__init__(*args, **kwargs)

    def draw(self, key: Array, dist: Model) -> Sample:
        """One random sample of lives, censored by this scheme. It runs under ``jit`` and ``vmap``.

        Args:
            key: A JAX random key.
            dist: The distribution of the lives, or for ``Groups`` and ``Joint`` a model.

        >>> import jax
        >>> import jaxcensor as jc
        >>> jc.TypeII(10, 4).draw(jax.random.key(0), jc.Weibull(shape=1.5, scale=20.0))
        <Sample of 10 units, 4 failed>
        """
        checks.random_key("draw", key)
        if not isinstance(dist, Model):
            raise DataError(f"draw takes a distribution, such as jc.Weibull(shape=1.5, scale=20.0), not {dist!r}.")
        require_single(dist, "draw")
        self._check_support(type(dist))
        require_room_for_lives(self._drawn_lives)
        sample = _draw(self, key, dist)
        return sample if tracing() else sample._tidied()

    def censor(self, times: Numbers, *, seed: int = 0) -> Censored:
        """Play this scheme out on a complete set of lives.

        Args:
            times: The life of every unit.
            seed: The seed of the random choice of units to withdraw.

        Returns:
            The ``sample`` that the test would have seen, and the lives of those ``withdrawn`` at each stage.

        >>> import jaxcensor as jc
        >>> sample, withdrawn = jc.TypeII(4, 2).censor([9.0, 1.0, 5.0, 3.0])
        >>> sample.times, withdrawn[-1]
        (array([1., 3.]), array([5., 9.]))
        """
        replay = Replay(np.asarray(checks.times("time", times)), checks.whole("seed", seed, least=0))
        return Censored(self._censor(replay), replay.withdrawn)

    @property
    def units(self) -> AnyArray | int:
        """How many units go on test."""
        if "units" in vars(self):  # a user's field
            return vars(self)["units"]
        return _CONSTRUCTORS["units_of"](self)

    def __repr__(self) -> str:
        if self._is_own:
            return f"{type(self).__name__}({', '.join(f'{name}={x}' for name, x in shown_fields(self).items())})"

        def shown(name: str) -> str:
            value = getattr(self, name)
            if not isinstance(value, np.ndarray | np.generic):
                return repr(value)
            return repr(write_removals(value.tolist()) if name == "removed" and value.ndim == 1 else value.tolist())

        first, *others = list(inspect.signature(type(self).__init__).parameters)[1:]
        arguments = [shown(first), *(f"{name}={shown(name)}" for name in others)]
        return f"{type(self).__name__}({', '.join(arguments)})"

    # What each kind of scheme supplies. As they stand here, they serve a user's own.

    @property
    def _censoring(self) -> Censoring:
        return _CONSTRUCTORS["example_of"](self)._censoring

    def _draw(self, key: Array, dist: Family) -> Sample:
        """A pure function, whose arrays have a shape that does not depend on the key."""
        return _CONSTRUCTORS["drawn_by"](self, key, dist)

    def _draw_from(self, key: Array, model: Model) -> Sample:
        """A scheme that sets conditions overrides this instead."""
        dist = distribution_of(model)
        return self._draw(key, dist)._with_drawn_causes(key, dist, may_tie=self._is_own)

    def _censor(self, replay: Replay) -> Sample:
        raise DataError(f"{type(self).__name__} only draws lives of its own, so it cannot be applied to recorded ones.")

    @property
    def _awaited_failures(self) -> int:
        """If it stops by the clock or at a failure: how many it waits for however long they take."""
        return 0

    @property
    def _drawn_lives(self) -> int:
        """How many lives a draw holds in memory. A kind whose own arrays are as long as its samples can give 0."""
        return _CONSTRUCTORS["rows_drawn_by"](self) if self._is_own else 0

    def _simulator(self) -> Simulator:
        """Worth overriding to pad the scheme, or to skip making a ``Sample``."""
        return Drawing(self)

    def _group_simulator(self) -> Simulator:
        """For one group among several, whose rows are joined, so that padding would gain nothing."""
        return self._simulator()

    @property
    def _clock_times(self) -> AnyArray | float:
        """The times at which the scheme acts whatever the units do."""
        return np.inf

    def _model_for(self, model: type[Model]) -> type[Model]:
        if is_conditional(model):
            raise DataError(
                f"{model.__name__} needs covariates, and {self!r} sets none. "
                "Put it in jc.Groups, as in jc.Groups([scheme], covariates={...})."
            )
        return model_for(model, None)

    def _check_support(self, model: type[Model]) -> None:
        self._check_times(self._model_for(model))

    def _check_times(self, model: type[Model]) -> None:
        if traced(self._clock_times):
            return
        earliest = np.min(np.asarray(self._clock_times))
        if earliest < min(support_of(model).least_time, 0.0):
            raise DataError(
                f"the scheme's time {checks.show(earliest)} is negative, and a {model.__name__} life cannot be."
            )


def _published(draw: Callable[..., Sample]) -> Callable[..., Sample]:
    """A user's ``draw``, with the checks and the compiling of ``Scheme.draw``."""

    @wraps(draw)
    def checked(self: Scheme, key: Array, dist: Model) -> Sample:
        is_from_a_subclass = inspect.unwrap(type(self).draw) is not inspect.unwrap(draw)
        return draw(self, key, dist) if is_from_a_subclass else Scheme.draw(self, key, dist)

    return checked


class Drawing(NamedTuple):
    """The simulator of any scheme, unpadded. Its rows are those of the sample that is drawn."""

    scheme: Scheme

    @property
    def may_tie(self) -> bool:
        return self.scheme._is_own

    @property
    def size(self) -> int:
        return min(int(self.scheme.units), 4096)

    def simulate(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        sample = self.scheme._draw(key, dist)
        return sample._likelihood(), sample._empirical_hazard()
