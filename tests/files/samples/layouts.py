"""Write a random sample in each layout that programs use, and say which sample the table stands for."""

from typing import NamedTuple

import numpy as np

from jaxcensor import Sample

INF = np.inf


class Lives(NamedTuple):
    """Rows of the kinds F (exact), R (right-censored), L (left-censored) and I (interval-censored)."""

    kind: str
    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray

    @property
    def time(self):
        return np.where(self.upper < INF, self.upper, self.lower)

    def coded(self, **codes):
        return [codes[kind] for kind in self.kind]

    def ends(self, no_lower, no_upper):
        return [no_lower if x == -INF else x for x in self.lower], [no_upper if x == INF else x for x in self.upper]

    def sample(self, counted=True, entry=None):
        count = self.count if counted else None
        if set(self.kind) <= set("FR"):
            return Sample.right_censored(self.time, self.upper < INF, count, entry)
        return Sample.intervals(self.lower, self.upper, count, entry)


def lives(rng, kinds):
    """At least one row of each kind, with times that have two decimals or none."""
    kind = rng.permutation([*kinds, *rng.choice([*kinds], rng.integers(4, 20))])
    step = rng.choice([1, 0.25])
    time = step * rng.integers(40, 900, len(kind))
    lower = np.select([kind == "L", kind == "I"], [-INF, time - step * rng.integers(1, 30, len(kind))], time)
    return Lives("".join(kind), lower, np.where(kind == "R", INF, time), rng.integers(1, 40, len(kind)))


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def complete_with_counts(rng):
    data = lives(rng, "F")
    time, count = pick(rng, ("time", "count"), ("x", "n"), ("Megacycles", "Count"), ("Time Failed", "Number in State"))
    return {time: data.time, count: data.count}, Sample.complete(data.time.repeat(data.count))


def progressive(rng):
    times = np.sort(lives(rng, "F").time)
    removed = rng.integers(0, 4, len(times))
    return {"time": times, "removed": removed}, Sample.progressive(times, removed)


def inspections(rng):
    times = np.unique(lives(rng, "F").time)
    failed, removed = rng.integers(1, 9, (2, len(times)))
    ends = pick(rng, {"time": times}, {"start": np.r_[0, times[:-1]], "end": times})
    return {**ends, "failed": failed, "removed": removed}, Sample.inspected(times, failed, removed)


def meeker_one_time(rng):
    data = lives(rng, pick(rng, "FR", "LR", "FLR"))
    name = pick(rng, "Hours", "Kilometers", "Thousands of Cycles", "Hundreds of Hours", "Days in Service")
    words = data.coded(F=pick(rng, "Failed", "Failure", "Fail"), R=pick(rng, "Censored", "Right", "Survived"), L="Left")
    return {name: data.time, "Censoring Indicator": words, "Count": data.count}, data.sample()


def meeker_two_times(rng):
    data = lives(rng, pick(rng, "LIR", "FLIR"))
    names = pick(
        rng, ("Lower", "Upper"), ("Hours Lower", "Hours Upper"), ("HoursL", "HoursU"), ("Lower km", "Upper km")
    )
    lower = np.where(data.lower > -INF, data.lower, pick(rng, 0, data.upper))
    upper = pick(rng, data.time, data.ends("", "")[1])
    words = data.coded(F="Failed", R="Right", L="Left", I="Interval")
    return {names[0]: lower, names[1]: upper, "Censoring Indicator": words, "Count": data.count}, data.sample()


def failure_modes(rng):
    data = lives(rng, "FR")
    modes = [pick(rng, "Wear", "Surge", "B") if kind == "F" else "Censored" for kind in data.kind]
    return {"Kilocycles": data.time, "Failure Mode": modes}, Sample.right_censored(
        data.time, data.upper < INF, cause=[None if x == "Censored" else x.lower() for x in modes]
    )


def reliasoft_grouped(rng):
    data = lives(rng, "FR")
    state, time = pick(rng, "State F or S", "State (F or S)"), pick(rng, "State End Time", "Time to F or S (hr)")
    return {"Number in State": data.count, state: data.coded(F="F", R="S"), time: data.time}, data.sample()


def reliasoft_intervals(rng):
    data = lives(rng, "FIR")
    inspected = np.where(data.upper < INF, data.lower, data.lower - pick(rng, 0, 5))
    columns = {
        "Number in State": data.count,
        "Last Inspected": inspected,
        "State F or S": data.coded(F="F", I="F", R="S"),
    }
    return {**columns, pick(rng, "State End Time", "State End Time (hr)", "Time"): data.time}, data.sample()


def minitab_and_jmp(rng):
    data, gap = lives(rng, pick(rng, "IR", "LI", "FLIR")), pick(rng, "*", "", ".")
    names = pick(rng, ("Start", "End", "Frequency"), ("Start Time", "End Time", "Freq"))
    return dict(zip(names, (*data.ends(gap, gap), data.count), strict=True)), data.sample()


def surpyval(rng):
    data = lives(rng, pick(rng, "FR", "FLR"))
    entry = pick(rng, None, data.time - 8)
    columns = {"x": data.time, "c": data.coded(F=0, R=1, L=-1), "n": data.count}
    return columns if entry is None else {**columns, "tl": entry}, data.sample(entry=entry)


def surpyval_intervals(rng):
    data = lives(rng, "FLIR")
    lower = np.where(data.lower > -INF, data.lower, data.upper)
    return {"xl": lower, "xr": data.time, "c": data.coded(F=0, R=1, L=-1, I=2), "n": data.count}, data.sample()


def reliability_codes(rng):
    data = lives(rng, "FR")
    failed, running = pick(rng, ("F", "C"), (0, 1), ("F", "RC"), ("failure", "no fail"), ("F", "R"))
    columns = {"event time": data.time, "censor code": data.coded(F=failed, R=running), "number of events": data.count}
    return columns, data.sample()


def reliability_lists(rng):
    failed, running, counted = lives(rng, "F"), lives(rng, "R"), pick(rng, False, True)
    size = max(len(failed.kind), len(running.kind))
    columns = {"failures": failed.time, "right censored": running.time}
    if counted:
        columns |= {"number of failures": failed.count, "number of right censored": running.count}
    both = Lives(failed.kind + running.kind, *map(np.append, failed[1:], running[1:]))
    return {name: [*column, *[""] * (size - len(column))] for name, column in columns.items()}, both.sample(counted)


def weibullr(rng):
    data = lives(rng, "FLIR")
    left, right = data.ends(0, -1)
    return {"left": left, "right": right, "qty": data.count}, Sample.intervals(left, data.upper, data.count)


def surv_right(rng):
    data, prefix = lives(rng, "FR"), pick(rng, "", "y.")
    return {f"{prefix}time": data.time, f"{prefix}status": data.coded(F=1, R=0)}, data.sample(counted=False)


def surv_counting(rng):
    data = lives(rng, "FR")
    entry = data.time - rng.integers(1, 9, len(data.kind))
    names = pick(rng, ("start", "stop", "status"), ("tstart", "tstop", "event"), ("y.start", "y.stop", "y.status"))
    return dict(zip(names, (entry, data.time, data.coded(F=1, R=0)), strict=True)), data.sample(False, entry)


def surv_interval(rng):
    data = lives(rng, "FLIR")
    names, filler = pick(rng, (("time1", "time2", "status"), 1), (("time", "time2", "event"), "NA"))
    second = [end if kind == "I" else filler for end, kind in zip(data.upper, data.kind, strict=True)]
    first = np.where(data.lower > -INF, data.lower, data.upper)
    return dict(zip(names, (first, second, data.coded(R=0, F=1, L=2, I=3)), strict=True)), data.sample(counted=False)


def surv_interval2(rng):
    data = lives(rng, "FLIR")
    names = pick(rng, ("left", "right"), ("time1", "time2"), ("time", "time2"), ("L", "R"))
    return dict(zip(names, data.ends(*pick(rng, ("NA", "NA"), ("-Inf", "NA"))), strict=True)), data.sample(
        counted=False
    )


def surv_printed(rng):
    data = lives(rng, pick(rng, "FR", "FL", "FLIR"))
    forms = data.coded(F="{0:g} ", R="{0:g}+", L="{1:g}-", I="[{0:g}, {1:g}]")
    data = data._replace(lower=4 * data.lower, upper=4 * data.upper)  # whole, so as to suit any decimal mark
    printed = [form.format(*ends) for form, *ends in zip(forms, data.lower, data.upper, strict=True)]
    return {pick(rng, "Surv", "time"): printed}, data.sample(counted=False)


def cdisc(rng):
    data = lives(rng, "FR")
    size = len(data.kind)
    columns = {"PARAMCD": ["OS"] * size, "AGE": rng.integers(30, 90, size), "STARTDT": ["2021-03-04"] * size}
    reasons = np.where(data.upper < INF, 0, rng.integers(1, 4, size))
    return {**columns, "AVAL": data.time, "CNSR": reasons}, data.sample(counted=False)


LAYOUTS = [
    *(complete_with_counts, progressive, inspections, meeker_one_time, meeker_two_times, failure_modes),
    *(reliasoft_grouped, reliasoft_intervals, minitab_and_jmp, surpyval, surpyval_intervals, reliability_codes),
    *(reliability_lists, weibullr, surv_right, surv_counting, surv_interval, surv_interval2, surv_printed, cdisc),
]
