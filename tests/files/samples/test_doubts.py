"""No guess that could change the answer is silent, and the advice that comes with a doubt or an error works."""

import io
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import jaxcensor as jc
from jaxcensor import Sample
from jaxcensor.cli.main import main

INF = np.inf
TIMES, EVENT = [14, 22, 35, 41, 58, 63, 77, 90], [1, 0, 1, 1, 0, 1, 0, 0]
COUNTS, ENTRY = [1, 12, 1, 2, 30, 1, 7, 45], [11, 20, 29, 40, 50, 61, 70, 88]
FIELD = Sample.right_censored(TIMES, EVENT)
AGES = [61, 47, 70, 55, 68, 52, 74, 59]


def read(table, **options):
    """``table`` is the columns by name, or text with a slash at the end of each line."""
    text = table.replace("/", "\n") if isinstance(table, str) else pd.DataFrame(table).to_csv(index=False)
    return jc.read(io.StringIO(text), **options)


def advice(message):
    """The options of each sentence that gives any."""
    found = (re.findall(r'(\w+)=("[^"]*"|\[.*?\])', part) for part in re.split(r"\. | or (?=\w+=)", str(message)))
    return [{name: json.loads(value) for name, value in options} for options in found if options]


def modes(running):
    return [("wear", "crack")[i % 2] if failed else running for i, failed in enumerate(EVENT)]


@pytest.mark.parametrize(
    ("name", "column", "meant"),
    [
        *((name, COUNTS, Sample.right_censored(TIMES, EVENT, COUNTS)) for name in ("size", "n_obs", "Stück", "wt")),
        *((name, ENTRY, Sample.right_censored(TIMES, EVENT, entry=ENTRY)) for name in ("t_enter", "t0", "Eintritt")),
        ("Menge", np.add(COUNTS, 1), Sample.right_censored(TIMES, EVENT, np.add(COUNTS, 1))),
        ("age", ENTRY, Sample.right_censored(TIMES, EVENT, entry=ENTRY)),
        ("time2", np.add(TIMES, 3), Sample.right_censored(np.add(TIMES, 3), EVENT, entry=TIMES)),
        ("Engine hours", AGES, Sample.right_censored(AGES, EVENT)),
        ("death", EVENT[::-1], Sample.right_censored(TIMES, EVENT[::-1])),
        ("last inspected", ENTRY, Sample.intervals(np.where(EVENT, ENTRY, TIMES), np.where(EVENT, TIMES, INF))),
    ],
)
def test_a_column_that_could_matter_is_named_with_its_options(name, column, meant):
    table = {"time": TIMES, "event": EVENT, name: column}
    with pytest.warns(jc.FitWarning, match=f"left out '{name}'") as caught:
        assert read(table) == FIELD
    use, leave = advice(caught[0].message)
    assert read(table, **use) == meant
    assert read(table, **leave) == FIELD


@pytest.mark.parametrize(
    ("name", "column", "message"),
    [
        ("weight", np.divide(COUNTS, 7), "case weights"),
        ("until", np.add(TIMES, 5), "cannot be used as it stands"),
        ("t_enter", ["about 9", *ENTRY[1:]], "give every row a number"),
        ("left_censored", [1, 0, 0, 0, 0, 0, 0, 0], "write Left"),
        ("remarks", ["suspended", *[""] * 7], "codes"),
        ("time unit", ["h", "days"] * 4, "different units"),
        ("PARAMCD", ["OS", "PFS"] * 4, "several endpoints"),
    ],
)
def test_a_column_that_matters_and_cannot_be_used_is_named(name, column, message):
    table = {"time": TIMES, "event": EVENT, name: column}
    with pytest.warns(jc.FitWarning, match=f"'{name}'.*{message}") as caught:
        assert read(table) == FIELD
    assert read(table, **advice(caught[0].message)[-1]) == FIELD


@pytest.mark.parametrize(
    "spare",
    [
        {"age": AGES, "sex": [1, 2] * 4, "treated": [0, 1] * 4, "weight (kg)": np.add(AGES, 0.5)},
        {"Failure Mode": ["wear"] * 8, "status": ["failed" if each else "running" for each in EVENT]},
        {"year": range(2011, 2019), "side": ["left", "right"] * 4, "c": AGES, "x": ENTRY[::-1]},
        {"start": ["2024-01-02"] * 8, "end": ["2024-03-04"] * 8, "serial": COUNTS},
    ],
)
def test_a_harmless_column_is_only_listed(spare):
    sample = read({"time": TIMES, "event": EVENT, **spare})
    assert sample == FIELD
    assert sample.reading.endswith(f"ignored {', '.join(map(repr, spare))}.")
    assert FIELD.reading is None


@pytest.mark.parametrize("name", ["os_months", "stime", "follow-up (days)"])
def test_a_lifetime_wins_over_an_age(name):
    table = {"age": AGES, name: TIMES, "diag.time": ENTRY, "status": EVENT}
    with pytest.warns(jc.FitWarning) as caught:
        assert read(table) == FIELD
    assert "left out 'age'" in str(caught[0].message)
    assert read(table, time=name) == FIELD


@pytest.mark.parametrize("name", ["warranty months", "Laufzeit"])
def test_an_age_stays_the_time_beside_a_rival_that_is_less_sure(name):
    with pytest.warns(jc.FitWarning, match=f"left out '{name}'"):
        assert read({"age": TIMES, name: AGES, "event": EVENT}) == FIELD


@pytest.mark.parametrize("name", ["n", "X"])
def test_row_numbers_are_neither_counts_nor_times(name):
    with pytest.warns(jc.FitWarning, match=f"left out '{name}'"):
        assert read({name: range(1, 9), "Kilometers": TIMES, "event": EVENT}) == FIELD


@pytest.mark.parametrize("running", ["", "NA", "none", "good"])
def test_failure_modes_with_no_sure_word_for_a_survivor(running):
    table = {"km": TIMES, "Failure Mode": modes(running)}
    with pytest.warns(jc.FitWarning, match="left out 'Failure Mode'") as caught:
        assert read(table) == Sample.complete(TIMES)
    assert read(table, **advice(caught[0].message)[0]) == Sample.right_censored(TIMES, EVENT, cause=modes(None))


def test_a_start_and_an_end_beside_codes_are_ages_in_service_with_a_warning():
    table = {"start": ENTRY, "end": TIMES, "status": EVENT}
    with pytest.warns(jc.FitWarning, match="readings of a clock") as caught:
        sample = read(table)
    assert sample == read(table, **advice(caught[0].message)[0]) == Sample.right_censored(TIMES, EVENT, entry=ENTRY)


def test_a_table_of_frequencies_under_an_unknown_name():
    with pytest.warns(jc.FitWarning, match='count="Häufigkeit"'):
        assert read({"time": TIMES, "Häufigkeit": [4, 9, 17, 30, 22, 12, 6, 2]}).units == 8


def test_counts_under_an_unknown_name_beside_periods_that_follow_each_other():
    with pytest.warns(jc.FitWarning, match='count="Cracked"'):
        assert read("Start,End,Cracked/0,6,5/6,20,0/20,30,12/30,,9").units == 4


def test_x_and_c_alone_follow_surpyval_with_a_warning():
    table = {"x": TIMES, "c": np.subtract(1, EVENT)}
    with pytest.warns(jc.FitWarning, match="as SurPyval does") as caught:
        assert read(table) == FIELD
    same, opposite = advice(caught[0].message)
    assert (read(table, **same), read(table, **opposite)) == (FIELD, Sample.right_censored(TIMES, table["c"]))


def test_a_failure_code_that_is_not_there_is_named():
    table = {"time": TIMES, "mode": modes("none")}
    with pytest.warns(jc.FitWarning, match="not 'Crak'"):
        assert read(table, event="mode", failure_codes=["wear", "Crak"]).failures == 2
    with pytest.raises(jc.DataError, match="not 'Crak'"):
        read(table, event="mode", failure_codes="Crak")


@pytest.mark.parametrize(
    ("table", "options", "meant"),
    [
        ({"Nummer": range(1, 9), "Serial": AGES, "Volts": ENTRY, "Laufzeit": TIMES, "event": EVENT}, {}, FIELD),
        ({"time": TIMES, "Zustand": ["defekt" if each else "gut" for each in EVENT]}, {}, FIELD),
        ({"time": TIMES, "Marke": ["x" if each else "" for each in EVENT]}, {}, FIELD),
        ({"time": TIMES, "status": np.add(EVENT, 1)}, {}, FIELD),
        ({"time": TIMES, "Runout": ["no" if each else "yes" for each in EVENT]}, {}, FIELD),
        ({"time": TIMES, "Comment": ["" if each else "runout" for each in EVENT]}, {}, FIELD),
        (
            {"time": TIMES, "Comment": [("", "cracked")[i % 2] if e else "runout" for i, e in enumerate(EVENT)]},
            {},
            FIELD,
        ),
        ({"time": TIMES, "cens": EVENT}, {}, FIELD),
        ({"age": AGES, "days": TIMES, "event": EVENT}, {}, FIELD),
        ({"time": TIMES, "event": EVENT, "entry": range(2001, 2009)}, {}, FIELD),
        ({"id": range(8), "time": TIMES, "Befund": modes("gut")}, {"failure_codes": ["wear", "crack"]}, FIELD),
        ({"start": ENTRY, "time": TIMES, "event": EVENT}, {}, Sample.right_censored(TIMES, EVENT, entry=ENTRY)),
        ({"start": ENTRY, "end": TIMES}, {}, Sample.intervals(ENTRY, TIMES)),
        ({"start": AGES, "end": np.add(AGES, TIMES), "time": TIMES, "event": EVENT}, {}, FIELD),
        ({"time": TIMES, "failed": COUNTS, "censored": ENTRY}, {}, Sample.inspected(TIMES, COUNTS, ENTRY)),
        ({"time": TIMES, "failures": COUNTS}, {}, Sample.complete(np.repeat(TIMES, COUNTS))),
        ({"lower": ENTRY, "upper": TIMES, "failures": COUNTS}, {}, Sample.intervals(ENTRY, TIMES, COUNTS)),
        ({"failures": TIMES, "event": EVENT}, {}, FIELD),
    ],
)
@pytest.mark.filterwarnings("ignore::jaxcensor.FitWarning")
def test_the_first_advice_of_an_error_works(table, options, meant):
    with pytest.raises(jc.DataError) as caught:
        read(table, **options)
    assert read(table, **options, **advice(caught.value)[0]) == meant


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("serial,installed/1,2024-01-02/2,2024-01-09/3,2024-02-01", "none holds the times. Add"),
        ("Zeit,failures,suspensions/10,2,1/20,3,/30,5,", "unknown column 'Zeit'"),
        ("failure time,censoring time/12,50/31,40/,45", "row 4: time is empty"),
        ("failure time,suspensions/120,2/340,3/500,7", "censored must be"),
        ("failures,number of failures/12,2/,3", "row 3: there is a number of failures, but no time"),
        ("time,status/3,left/4,dead", "not 'left'"),
        ("Hours,Censoring Indicator/3,Left/4,Interval", "row 3: an interval needs both"),
        ("lower,upper,Censoring Indicator/3,9,Right/4,5,Interval", "row 2: .* coded as still running"),
        ("lower,upper,status/0,5,3/5,9,4/9,9,2", "event must be"),
        ("time,time2,event/5,NA,1/8,NA,2", "event must be"),
        ("time,time2,event/5,NA,0/8,NA,3", "row 3: .* second time is missing"),
        ("time1,time2,status/0,5,1/3,3,0/4,9,0", "could bracket a failure"),
        ("time,Failure Mode/3,A/4,C/5,Censored", "'c' could be a mode"),
        ('time/"(1,3]"/"(2,5]"', "could bracket a failure"),
        ("km,Failure Mode/3,Brake/4,Suspension/5,Censored", "'suspension' could be a mode"),
        ("km,Failure Mode/3,Brake/4,Censord/5,Censored", "'censord' could be a mode"),
        ("Hours,Censoring Indicator,Count/3,Failed,1/4,Faild,2/5,Censored,9", "row 3: .* not 'faild'"),
        ("Hours,Censoring Indicator,Count/3,1,1/5,0,9", "where 1 is a survivor"),
        ("Hours Lower,Days Upper/1,2", "different units"),
        ("PARAMCD,AVAL,CNSR/OS,30,0/PFS,12,1", "several endpoints"),
        ("start,end/*,*/1,2", "row 2: an interval needs a finite end"),
    ],
)
def test_what_could_be_misread_is_refused(text, message):
    with pytest.raises(jc.DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "sample"),
    [
        ("Distance,Status/km,/5,F/9,S", Sample.right_censored([5, 9], [1, 0])),
        ("Life,Status,Qty/[thousands of cycles]/5,F,1/9,S,2", Sample.right_censored([5, 9], [1, 0], [1, 2])),
        ("AVAL,CNSR/-,-/5,0/9,2", Sample.right_censored([5, 9], [1, 0])),
        ("Start,End/hours,hours/*,4/4,*", Sample.intervals([-INF, 4], [4, INF])),
        ("Kilometers Status/5 F/9 S", Sample.right_censored([5, 9], [1, 0])),
        ("lower,upper/-3,-1/0,2", Sample.intervals([-3, 0], [-1, 2])),
        ("left,right,status/2,5,3/,4,2/6,,0", Sample.intervals([2, -INF, 6], [5, 4, INF])),
        ("lower,upper,entry/,5,2/7,,1", Sample.intervals([2, 7], [5, INF], entry=[2, 1])),
        ("enter,exit,event/1,4,1/2,6,0", Sample.right_censored([4, 6], [1, 0], entry=[1, 2])),
        ('Surv/"(1,4]"/"(2,6+]"', Sample.right_censored([4, 6], [1, 0], entry=[1, 2])),
        ("age_in,age_out,death/1,4,1/2,6,0", Sample.right_censored([4, 6], [1, 0], entry=[1, 2])),
        ("time,censor code,number of events/5,0,1/9,1,2", Sample.right_censored([5, 9], [1, 0], [1, 2])),
        ("time,event,limit/5,1,inf/9,0,inf/12,0,inf", Sample.right_censored([5, 9, 12], [1, 0, 0])),
        ("Start,End,Frequency/,,-/*,4,2/4,*,3", Sample.intervals([-INF, 4], [4, INF], [2, 3])),
        ("T,E/5,1/9,0", Sample.right_censored([5, 9], [1, 0])),
        ("failures,right censored/5,9/7", Sample.right_censored([5, 7, 9], [1, 1, 0])),
        ("failure times,suspension times/5,/,9", Sample.right_censored([5, 9], [1, 0])),
        ("failures/7/5", Sample.complete([5, 7])),
        ("failure time,censored/5,no/9,yes", Sample.right_censored([5, 9], [1, 0])),
        ("Number in State,State F or S,State End Time/2,F,5", Sample.right_censored([5], [1], [2])),
        ("time,count/5,3000000/9,1", Sample.right_censored([5, 9], [1, 1], [3e6, 1])),
    ],
)
def test_small_tables_that_leave_no_doubt(text, sample):
    assert read(text) == sample


@pytest.mark.parametrize(("name", "failed", "running"), [("Failure Mode", "wear", "Censored"), ("category", "F", "C")])
def test_codes_far_down_a_long_table_are_seen(name, failed, running):
    sample = read({"time": np.arange(2000) + 0.5, "qty": 2, name: [failed] * 1999 + [running]})
    assert (sample.units, sample.failures) == (4000, 3998)


def test_a_fit_names_the_row_of_a_counted_failure():
    with pytest.raises(jc.DataError, match="row 4: a failure at time 0"):
        jc.fit(jc.Weibull, read("time,count/5,3/9,0/0,2"))


def test_the_command_gives_a_doubt_in_flags_that_work(tmp_path, capsys):
    pd.DataFrame({"km": TIMES, "Failure Mode": modes("")}).to_csv(path := tmp_path / "seals.csv", index=False)
    command = ["fit", str(path), "--family", "exponential", "--json"]
    assert main(command) == 0
    flags = re.search(r"give (--event .*) and the codes of a failure, as in (.*?)\. ", capsys.readouterr().err)
    assert main([*command, *shlex.split(" ".join(flags.groups()))]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["failures"], err) == (4, "")


@pytest.mark.parametrize("label", ["Total hours", "MTTF", "Mean life (h):", "Std. dev.", "Standard deviation"])
def test_a_summary_is_no_unit(label):
    with pytest.raises(jc.DataError, match="marks a summary"):
        read(f"Unit,Hours/1,14/2,22/3,35/{label},71")
    assert read("Unit,Hours/Total hip,14/Total knee,22").units == 2


@pytest.mark.parametrize("reason", ["End of test", "Lost to follow-up", "Withdrew consent", "Test stopped"])
def test_a_reason_for_censoring_is_no_failure_mode(reason):
    table = {"Hours": TIMES, "Failure Mode": [*modes("Censored")[:-1], reason]}
    with pytest.raises(jc.DataError, match="or a kind of censoring") as caught:
        read(table)
    assert read(table, **advice(caught.value)[0]) == Sample.right_censored(TIMES, EVENT, cause=modes(None))


@pytest.mark.parametrize("legend", ["Status: 0 = failed and 1 = suspended", "# censored=1", "Run 2/0 for failure"])
def test_a_legend_above_the_table_is_not_contradicted_in_silence(legend):
    table = f"{legend}/Time,Status/14,0/22,1/35,0"
    with pytest.warns(jc.FitWarning, match="a legend says") as caught:
        read(table)
    assert read(table, **advice(caught[0].message)[0]).failures == 2
    assert read("1 = failed, 0 = running/Time,Status/14,0/22,1/35,0").failures == 1


@pytest.mark.parametrize("delimiter", ", \t;")
def test_row_numbers_with_no_heading_are_left_out(delimiter):
    assert read('"time"/"1",9/"2",13/"3",18'.replace(",", delimiter)) == Sample.complete([9, 13, 18])
    lives = Sample.right_censored([9, 13], [1, 0])
    assert read('"time","status","arm"/"1",9,1,"A"/"2",13,0,"B"'.replace(",", delimiter)) == lives
    assert read('"time","status"/"9","1",/"13","0",'.replace(",", delimiter)) == lives


@pytest.mark.parametrize("name", ["Number of Devices", "Number of Fans"])
def test_a_number_of_things_on_test_is_the_count(name):
    assert read({"Hours": TIMES, "Status": EVENT, name: COUNTS}) == Sample.right_censored(TIMES, EVENT, COUNTS)


def test_surpyvals_x_may_hold_both_ends():
    table = 'x,c,n/1,0,1/"[2, 3]",2,2/4,1,3/5,-1,1'
    assert read(table) == Sample.intervals([1, 2, 4, -INF], [1, 3, INF, 5], [1, 2, 3, 1])
    with pytest.raises(jc.DataError, match=r"row 3: .* contradicts"):
        read(table.replace('",2', '",0'))


def test_a_printed_surv_is_not_lost_beside_a_covariate():
    printed = [f"{time}{' ' if failed else '+'}" for time, failed in zip(TIMES, EVENT, strict=True)]
    assert read({"y": printed, "x": ["Maintained", "Nonmaintained"] * 4}) == FIELD
    with pytest.warns(jc.FitWarning, match="left out 'resp'") as caught:
        read({"resp": printed, "age": AGES})
    assert read({"resp": printed, "age": AGES}, **advice(caught[0].message)[0]) == FIELD


def test_lists_named_as_times_keep_their_counts():
    table = "failure times,number of failures,right censored times,number of right censored/14,2,22,5/35,1,58,7"
    sample = read(table)
    assert (sample.units, sample.failures) == (15, 3)


@pytest.mark.parametrize(
    ("name", "failed", "running"),
    [
        *((name, "", "x") for name in ("Runout", "Run-out?", "Still alive", "Did not fail")),
        ("Runout", "", "1"),
        ("Censored", "-", "x"),
        ("Unit OK", "0", "1"),
        ("Status 0=dead 1=alive", "0", "1"),
        ("Status: alive=1", "0", "1"),
        ("Status 1=dead 2=alive", "1", "2"),
    ],
)
def test_advice_follows_what_the_heading_says_of_its_codes(name, failed, running):
    table = {"Cycles": TIMES, name: [failed if each else running for each in EVENT]}
    with pytest.raises(jc.DataError) as caught:
        read(table)
    assert read(table, **advice(caught.value)[0]) == FIELD


@pytest.mark.parametrize(("name", "codes"), [("Marke", ("x", "")), ("Status 0=kaputt 1=gut", "10"), ("Befund", "10")])
def test_advice_offers_both_readings_of_codes_that_nothing_explains(name, codes):
    table = {"Cycles": TIMES, name: [codes[each] for each in EVENT]}
    with pytest.raises(jc.DataError) as caught:
        read(table)
    first, second = advice(caught.value)[:2]
    assert read(table, **first) == Sample.right_censored(TIMES, np.subtract(1, EVENT))
    assert read(table, **(second if "censored" in second else first | second)) == FIELD


@pytest.mark.parametrize("name", ["event (censored)", "Status [alive]", "censored (failed)"])
def test_a_heading_at_odds_with_itself_gets_a_warning(name):
    table = {"time": TIMES, name: EVENT}
    with pytest.warns(jc.FitWarning, match="suggests the opposite") as caught:
        taken = read(table)
    same, reverse = (read(table, **options) for options in advice(caught[0].message))
    assert same == taken != reverse
    assert read({"time": TIMES, "event (not censored)": EVENT}) == FIELD


@pytest.mark.parametrize(
    ("table", "listed"),
    [
        ("StartNew,EndNew,FreqNew/*,10,8/10,20,10/20,30,25/30,*,83", "'StartNew', 'EndNew'"),
        ({"Temp80": TIMES, "Cens80": EVENT, "Count80": COUNTS}, "'Temp80'"),
        ({"Alter": AGES, "Dauer": TIMES, "Tod": EVENT}, "'Alter', 'Dauer'"),
    ],
)
def test_advice_picks_no_time_where_none_stands_out(table, listed):
    with pytest.raises(jc.DataError, match=f"could hold them: {listed}.$") as caught:
        read(table)
    assert not advice(caught.value)


def test_statas_columns_are_read():
    table = {"_st": 1, "_d": EVENT, "_t": TIMES, "_t0": ENTRY}
    assert read(table) == Sample.right_censored(TIMES, EVENT, entry=ENTRY)
    assert read(table | {"_t0": 0}) == FIELD


def test_a_constant_is_not_suggested_ahead_of_the_codes():
    table = {"time": TIMES, "valid": 1, "Tod": EVENT}
    with pytest.raises(jc.DataError) as caught:
        read(table)
    assert read(table, **advice(caught.value)[0]) == FIELD


def test_negative_times_with_no_codes_get_a_warning():
    with pytest.warns(jc.FitWarning, match="negative times in 'Hours'"):
        assert read("Hours/14/-22/35") == Sample.complete([14, -22, 35])
    assert read("Hours/14/22+/35").failures == 2
    assert read("Hours,event/14,1/-22,1/35,1").failures == 3
    assert read("time/-1.4/-0.2").failures == 2
