//! Summer time, leap seconds and durations, in a file and in memory.

use jiff::{SignedDuration, Timestamp};
use uie_io::{Columns, IoError, Log};

use crate::{assert_refused, assert_said, one_output};

/// A log whose output counts the rows. It must be the same from a file and from memory.
fn read(stamps: &[impl AsRef<str>]) -> Result<Log, IoError> {
    let stamps: Vec<&str> = stamps.iter().map(AsRef::as_ref).collect();
    let rows: String = stamps.iter().enumerate().map(|(k, stamp)| format!("{stamp};{k}\n")).collect();
    let file = one_output().read(format!("time;y1\n{rows}").as_bytes());
    let counts: Vec<f64> = (0..stamps.len()).map(|k| k as f64).collect();
    let memory = one_output().read_columns(Columns::new().text("time", stamps).numbers("y1", counts));
    let content = |log: &Result<Log, _>| log.as_ref().ok().map(|log| (log.times.clone(), log.record.clone()));
    assert_eq!(content(&file), content(&memory));
    file
}

#[track_caller]
fn assert_even(stamps: &[impl AsRef<str> + std::fmt::Debug], step: f64) -> Log {
    let log = read(stamps).unwrap_or_else(|error| panic!("{stamps:?}: {error}"));
    let counts: Vec<f64> = (0..stamps.len()).map(|k| k as f64).collect();
    assert_eq!(log.record.all_outputs(), counts, "{stamps:?}");
    assert_eq!(log.times, counts.iter().map(|k| k * step).collect::<Vec<_>>(), "{stamps:?}");
    log
}

/// Even instants, as a clock in `zone` shows them.
fn shown(first: Timestamp, minutes: i64, rows: i64, zone: &str, format: &str) -> Vec<String> {
    let instant = |k| first + SignedDuration::from_mins(k * minutes);
    (0..rows).map(|k| format!("{} {zone}", instant(k).in_tz(zone).unwrap().strftime(format))).collect()
}

#[test]
fn even_rows_stay_even_through_every_change_of_the_clock() {
    for (zone, change) in [
        ("Europe/Berlin", "2024-10-27T01:00Z"),
        ("Europe/Berlin", "2024-03-31T01:00Z"),
        ("America/New_York", "2024-11-03T06:00Z"),
        ("America/New_York", "2024-03-10T07:00Z"),
        ("Australia/Lord_Howe", "2024-04-06T15:00Z"),
    ] {
        for minutes in [1, 10, 15, 20, 30, 45, 60, 90, 120] {
            for lead in [2 * minutes + 61, 3 * minutes + 80, 200 + minutes] {
                let first = change.parse::<Timestamp>().unwrap() - SignedDuration::from_mins(lead);
                for format in ["%Y-%m-%d %H:%M:%S", "%-m/%-d/%Y %H:%M", "%d/%m/%Y %H:%M"] {
                    let stamps = shown(first, minutes, 600 / minutes + 3, zone, format);
                    let log = assert_even(&stamps, 60.0 * minutes as f64);
                    assert!(log.remarks.warnings.is_empty() || !format.starts_with("%Y"));
                }
            }
        }
    }
}

#[test]
fn a_log_may_start_in_either_pass_of_the_hour_that_comes_twice() {
    for first in ["2024-10-26T23:00Z", "2024-10-27T00:10Z", "2024-10-27T00:30Z", "2024-10-27T01:10Z"] {
        for minutes in [1, 10, 45] {
            let stamps = shown(first.parse().unwrap(), minutes, 130, "Europe/Berlin", "%F %R");
            assert_even(&stamps, 60.0 * minutes as f64);
        }
    }
    assert_even(&shown("2024-10-26T23:00Z".parse().unwrap(), 60, 5, "Europe/Berlin", "%F %R"), 3600.0);
}

#[test]
fn the_offset_is_that_of_the_order_that_the_dates_have() {
    assert_even(
        &shown("2024-01-07T04:30Z".parse().unwrap(), 10, 7, "America/New_York", "%-m/%-d/%Y %R"),
        600.0,
    );
}

#[test]
fn a_time_that_the_zone_leaves_open_is_refused() {
    let berlin = |day: &str, times: &[&str]| {
        read(&times.iter().map(|time| format!("2024-{day} {time} Europe/Berlin")).collect::<Vec<_>>())
    };
    assert_refused(
        berlin("10-27", &["01:00", "01:30", "02:00", "02:30", "03:00"]),
        &["02:00", "twice", "+01:00"],
    );
    assert_refused(berlin("10-27", &["01:00", "02:30"]), &["twice"]);
    assert_refused(berlin("03-31", &["01:30", "02:30"]), &["line 3", "left out"]);
    let late = berlin("10-27", &["02:30:00", "02:30:02", "02:30:01", "02:30:03"]).unwrap();
    assert_eq!(late.times, [0.0, 1.0, 2.0, 3.0]);
    assert_refused(read(&["2024-01-01 10:00", "2024-01-01 10:01+01:00"]), &["ambiguous"]);
}

#[test]
fn a_clock_without_a_zone_that_jumps_for_the_season_gets_a_warning() {
    let on =
        |day: &str, times: [&str; 4]| read(&times.map(|time| format!("2024-{day} {time}"))).unwrap().remarks;
    assert_said(&on("03-31", ["01:40", "01:50", "03:00", "03:10"]).warnings, "summer time");
    assert_said(&on("10-27", ["01:45", "02:30", "02:15", "03:00"]).warnings, "summer time");
    assert_said(&on("03-31", ["01:40 CET", "01:50 CET", "03:00 CET", "03:10 CET"]).warnings, "summer time");
    assert_eq!(on("03-31", ["01:40 CET", "01:50 CET", "03:00 CEST", "03:10 CEST"]).warnings, [""; 0]);
    assert_eq!(on("03-30", ["01:40", "01:50", "03:00", "03:10"]).warnings, [""; 0]);
    assert_eq!(on("03-31", ["01:40", "01:50", "02:00", "02:10"]).warnings, [""; 0]);
}

#[test]
fn a_leap_second_takes_its_time() {
    let dated = |times: &[&str]| -> Vec<String> {
        let day = |time: &str| if time.starts_with("23") { "2016-12-31" } else { "2017-01-01" };
        times.iter().map(|time| format!("{}T{time}Z", day(time))).collect()
    };
    for (times, step) in [
        (&["23:59:58", "23:59:59", "23:59:60", "00:00:00", "00:00:01"], 1.0),
        (&["23:59:59.5", "23:59:60", "23:59:60.5", "00:00:00", "00:00:00.5"], 0.5),
        (&["23:59:40", "23:59:50", "23:59:60", "00:00:09", "00:00:19"], 10.0),
        // No leap second, but a logger that rounds up.
        (&["23:59:58", "23:59:59", "23:59:60", "00:00:01", "00:00:02"], 1.0),
    ] {
        assert_even(times, step);
        assert_even(&dated(times), step);
    }
    assert_even(&["2017-01-01 00:59:60+01:00", "2017-01-01 01:00:00+01:00"], 1.0);
    assert_even(&["2024-05-05 10:14:60.0", "2024-05-05 10:15:00.5"], 0.5);
    assert_eq!(read(&dated(&["00:00:00", "23:59:60", "23:59:59"])).unwrap().times, [-2.0, -1.0, 0.0]);
}

#[test]
fn durations_may_have_days_and_a_sign() {
    assert_even(&["P0DT0H0M0S", "P0DT0H0M0.5S", "P0DT0H0M1S"], 0.5);
    assert_even(&["PT0S", "PT12H", "P1D", "P1DT12H"], 43_200.0);
    assert_even(&["-0:00:01", "0:00:00", "0:00:01"], 1.0);
    assert_refused(read(&["P0D", "P1M"]), &["line 3", "P1M"]);
}

#[test]
fn columns_in_memory_are_read_as_their_text_would_be() {
    let y1 = || Columns::new().text(" y1", ["1,5", "NA", "2"]);
    for columns in [
        y1().numbers("time", [20240331005958.0, 20240331005959.0, 20240331010000.0]),
        y1().text("Date", ["2024-03-30", "2024-03-30", "2024-03-31"])
            .text("Time", ["23:59:58", "23:59:59", "0:00:00"]),
        y1().index(
            Columns::new().numbers("run", [7.0; 3]).text("when", ["10:00:00", "10:00:01", "10:00:02"]),
        ),
    ] {
        let log = one_output().read_columns(columns).unwrap();
        assert_eq!(crate::shown(log.record.all_outputs()), "[1.5, NaN, 2.0]");
        assert_eq!((log.times, log.remarks.warnings.len()), (vec![0.0, 1.0, 2.0], 0));
    }
    let worded = Columns::new().numbers("t", [0.0, 1.0]).text("y1", ["1", "ERR"]);
    assert_refused(one_output().read_columns(worded), &["row 2, column 2 (y1)", "ERR"]);
    let levels = one_output().read(&b",,y1\n7,20240331005959,1\n7,20240331010000,2\n"[..]).unwrap();
    assert_eq!(levels.times, [0.0, 1.0]);
}
