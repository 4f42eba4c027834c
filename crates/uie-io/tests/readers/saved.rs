//! Files as loggers and tools save them, in `files/saved`, and others of each kind.

use uie_io::{IoError, Log, LogReader, Model, ModelReader, split_names};
use uie_model::mat;

use crate::{assert_refused, assert_said, builder, model, read, sample};

fn saved_model(name: &str) -> uie_io::LoadedModel {
    ModelReader::new().read(&sample(&format!("saved/{name}"))[..]).unwrap()
}

fn reader() -> LogReader {
    LogReader::new(&saved_model("model.json").model)
}

fn saved(reader: &LogReader, name: &str) -> Result<Log, IoError> {
    reader.read(&sample(&format!("saved/{name}"))[..])
}

/// A lag of 1 s, with no `dt`.
fn lag() -> LogReader {
    LogReader::new(&Model::builder().a([[-1.0]]).g([[1.0]]).c([[1.0]]).continuous().unwrap().into())
}

fn stamped(name: &str, stamps: impl IntoIterator<Item = impl std::fmt::Display>) -> Vec<u8> {
    let rows: String = stamps.into_iter().map(|stamp| format!("{stamp};1\n")).collect();
    format!("{name};y1\n{rows}").into_bytes()
}

#[track_caller]
fn assert_tenths(log: &Log, rows: usize) {
    assert_eq!(log.record.rows(), rows);
    assert!((log.sampling.even_interval().unwrap() - 0.1).abs() < 1e-8, "{:?}", log.sampling);
    assert_eq!(log.remarks.warnings, [""; 0]);
}

#[test]
fn every_form_of_time_gives_the_clean_log() {
    let clean = saved(&reader(), "clean.csv").unwrap();
    for name in ["nanoseconds", "millisec", "two_digit_year", "durations", "timedelta", "zone"] {
        for reader in [reader(), lag(), LogReader::new(&saved_model("discrete.json").model)] {
            let log = saved(&reader, &format!("{name}.csv")).unwrap();
            assert_tenths(&log, 200);
            assert_eq!(log.record, clean.record, "{name}");
        }
    }
    let indexed = saved(&reader(), "unnamed_index.csv").unwrap();
    assert_eq!((indexed.times.last(), indexed.sampling.even_interval()), (Some(&19.9), None));
}

#[test]
fn a_unit_that_is_a_guess_is_refused_with_the_scale_that_works() {
    assert_refused(saved(&reader(), "microseconds.csv"), &["`time_scale` 1e-6"]);
    assert_refused(saved(&lag(), "microseconds.csv"), &["`time_scale`", "time constant is 1"]);
    assert_tenths(&saved(&reader().time_scale(1e-6), "microseconds.csv").unwrap(), 200);
    let discrete = LogReader::new(&saved_model("discrete.json").model);
    assert_refused(saved(&discrete, "late_second_row.csv"), &["`time_scale` 1e-6 "]);
    assert_tenths(&saved(&discrete.clone().time_scale(1e-6), "late_second_row.csv").unwrap(), 200);
    let bytes = sample("saved/late_second_row.csv");
    let mut stream = discrete.stream(&bytes[..]).unwrap();
    stream.next_row().unwrap();
    assert_refused(stream.next_row(), &["`time_scale` 1e-6 "]);
    // Nanoseconds since a boot half an hour ago have the size of an epoch in milliseconds.
    let uptime = stamped("t", (0..9).map(|k| 1_700_000_000_000u64 + k * 100_000_000));
    assert_refused(reader().read(&uptime[..]), &["`time_scale` 1e-9"]);
    for (step, start) in [(100, 1_700_000_000_000u64), (100_000, 1_700_000_000_000_000)] {
        let text = stamped("t", (0..90).map(|k| start + k * step));
        assert_said(&lag().read(&text[..]).unwrap().remarks.notes, "since 1970");
        assert_tenths(&lag().read(&text[..]).unwrap(), 90);
    }
}

#[test]
fn a_doubtful_rate_gets_a_warning_until_it_is_vouched_for() {
    let minutes = stamped("t", (0..9).map(|k| f64::from(k) / 600.0));
    assert_said(&reader().read(&minutes[..]).unwrap().remarks.warnings, "`time_scale` 60");
    for text in [stamped("t", (0..9).map(|k| 10 * k)), stamped("t", (0..9).map(|k| f64::from(k) / 36e3))] {
        assert_said(&lag().read(&text[..]).unwrap().remarks.warnings, "time constant");
        assert_eq!(lag().time_scale(1.0).read(&text[..]).unwrap().remarks.warnings, [""; 0]);
    }
    let scattered = stamped("t", (0..99).map(|k| 0.1 * f64::from(k) + 0.002 * f64::from(k * k)));
    let refusal = LogReader::new(&saved_model("discrete.json").model).read(&scattered[..]).unwrap_err();
    assert!(!refusal.to_string().contains("`time_scale`"), "{refusal}");
}

#[test]
fn units_in_names_and_in_cells() {
    for name in
        ["t_ms", "TimeMS", "Time in ms", "time [msec.]", "Time, ms", "timestamp (ms since boot)", "t/ms"]
    {
        assert_tenths(&lag().read(&stamped(name, [0, 100, 200])[..]).unwrap(), 3);
    }
    for cells in [
        ["0ms", "100 ms", "0,2 s"],
        ["PT0.9S", "PT1S", "PT1.1S"],
        ["900ms", "1s", "1s 100ms"],
        ["23:59:59.9", "0:00:00", "0:00:00.1"],
        ["59:59.9", "00:00.0", "00:00.1"],
        ["0 days 23:59:59.9", "1 day, 0:00:00", "1 days 00:00:00.1"],
        ["20240314T235959.9Z", "20240315T010000+0100", "20240315T000000,1Z"],
        ["20240314235959.9", "20240315000000", "20240315000000.1"],
        ["2024-03-31 01:59:59.9 CET", "2024-03-31 03:00:00 CEST", "2024-03-31 03:00:00.1 CEST"],
        ["11/3/2024 1:59:59.9 AM EDT", "11/3/2024 1:00:00 AM EST", "11/3/2024 1:00:00.1 AM EST"],
        [
            "2024-03-14T10:00:00+01:00[Europe/Paris]",
            "2024-03-14 09:00:00.1 UTC",
            "2024-03-14 11:00:00.2 GMT+2",
        ],
        ["31.12.99 23:59:59.9", "01.01.00 00:00:00", "01.01.00 00:00:00.1"],
    ] {
        assert_tenths(
            &lag().read(&stamped("Time", cells)[..]).unwrap_or_else(|e| panic!("{cells:?}: {e}")),
            3,
        );
    }
    assert_refused(lag().read(&stamped("t", ["10:00:00 CST", "10:00:01 JST"])[..]), &["line 3", "ambiguous"]);
    let refusal = lag().read(&stamped("t", ["0", "noon"])[..]).unwrap_err().to_string();
    assert!(refusal.contains("noon") && !refusal.contains("empty"), "{refusal}");
    // A system without a zone database refuses the name.
    match lag()
        .read(&stamped("t", ["2024-10-27 02:59:59.9 Europe/Berlin", "2024-10-27 02:00:00 Europe/Berlin"])[..])
    {
        Ok(log) => assert_eq!(log.times, [0.0, 0.1]),
        refusal => assert_refused(refusal, &["Europe/Berlin", "offset"]),
    }
}

#[test]
fn a_column_in_another_unit_is_not_the_time() {
    assert_tenths(&saved(&reader(), "temperature.csv").unwrap(), 30);
    for text in [
        "T,y1\ndegC,V\n20,1\n21,1\n",
        "T_min,y1\n20,1\n21,1\n",
        "t_min,time_index,Timestamp,y1\n20,1,0,1\n21,2,0.1,1\n",
        "T [K],Time,y1\n20,0,1\n21,0.1,1\n",
    ] {
        assert_tenths(&reader().read(text.as_bytes()).unwrap(), 2);
    }
    assert_refused(reader().read(&b"T,y1\n20.1,1\n20.3,2\n20.2,3\n"[..]), &["line 4", "`without_time`"]);
    for text in ["Zeit,y1\n10:00:00,1\n10:00:05,1\n", ",y1\n0.0,1\n0.5,1\n", "Elapsed (km),y1\n0,1\n1,1\n"] {
        assert_said(&reader().read(text.as_bytes()).unwrap().remarks.warnings, "`time` 1");
    }
}

#[test]
fn no_row_vanishes_unreported() {
    assert_tenths(&saved(&reader(), "hash_cell.csv").unwrap(), 200);
    assert_eq!(read("note,t,y1,y2\n,0,1,2\n# checked,,,\n#2,0.5,3,4\n").unwrap().times, [0.0, 0.5]);
    let log = read("t,y1,y2\n0,1,2\n#0.5,3,4\n1,5,6\n1.5,7,8\n").unwrap();
    assert_said(&log.remarks.notes, "1 comment line(s), the first at line 3");
    let driven = LogReader::new(&builder().b([[1.0]]).discrete().unwrap().into());
    let text = &b"y1,y2,u1\n1,2,3\n,,\n4,5,6\n"[..];
    assert_said(&driven.read(text).unwrap().remarks.warnings, "left out 1 empty row(s), the first at line 3");
    assert_eq!(driven.keep_missing_inputs().read(text).unwrap().record.rows(), 3);
    let titled = |lines: usize| read("a title\n".repeat(lines) + "y1,y2\n1,2\n");
    assert_said(&titled(1000).unwrap().remarks.notes, "line 1001");
    assert_refused(titled(1001), &["limit of 1000 lines"]);
    assert_refused(read("t,a,b\n".to_owned() + &"0,1,2\n".repeat(2000)), &["y1, y2 is missing"]);
}

#[test]
fn any_column_can_be_chosen() {
    assert_tenths(&saved(&reader().time("X_Value"), "repeated_time.lvm").unwrap(), 30);
    for (name, list) in [("slash.csv", "/imu/x"), ("comma.csv", "\"Temp, C\""), ("slash.csv", "1")] {
        let log = saved(&reader().outputs(split_names(list)), name).unwrap();
        assert_eq!((log.record.rows(), log.record.outputs(1)), (30, &[0.082][..]));
    }
    assert_eq!(
        split_names(r#" a/b , "c, ""d""",e[1,2],6" pipe,f("#),
        ["a/b", "c, \"d\"", "e[1,2]", "6\" pipe", "f("]
    );
    let chosen = |outputs: &str, text: &str| {
        LogReader::new(&model()).outputs(split_names(outputs)).read(text.as_bytes())
    };
    for (outputs, text) in [
        ("#1,% RH", "#1,% RH\n2,3\n5,6\n"),
        ("2,3", "1,2,3\n4,5,6\n"),
        ("2,3", "Run 2\n\n1;2,0;3\n4;5;6\n"),
        ("2,3", "ok 2.0 3\nok 5 6\n"),
        ("2,3", "Rate,100,200,Hz\nt,a,a\ns,V,V\n0,2,3\n0.5,5,6\n"),
        ("a,3", "t,a,b\n0,2,3\n0.5,5,6\n"),
        ("1,2", "t,1,2\n0,2,3\n0.5,5,6\n"),
        ("0,1", ",0,1\n0,2,3\n1,5,6\n"),
        ("101,102", "101,102\n2,3\n5,6\n"),
    ] {
        let log = chosen(outputs, text).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!(log.record.all_outputs(), [2.0, 3.0, 5.0, 6.0], "{text:?}");
    }
    let log =
        LogReader::new(&model()).outputs(["3", "2"]).time("1").read(&b"0 1 2\n1 3 4\n1.5 5 6\n"[..]).unwrap();
    assert_eq!((log.times.len(), log.record.outputs(2)), (4, &[4.0, 3.0][..]));
    assert_refused(chosen("2,7", "1,3,5\n4,5,6\n"), &["7", "1 to 3"]);
}

#[test]
fn mat_models() {
    assert_said(&saved_model("undamped.mat").remarks.warnings, "`domain` continuous");
    let c = |model: &Model| {
        model.sampled(&uie_io::Sampling::even(1.0).unwrap()).unwrap().as_invariant().unwrap().c().to_owned()
    };
    assert_eq!(c(&saved_model("logical_sparse.mat").model), mat![[1.0, 0.0]]);
    assert_said(&saved_model("unused_signal.mat").remarks.notes, "did not use d");
    assert_eq!(c(&saved_model("v4.mat").model), mat![[1.0, 0.0]]);
    assert_eq!(saved_model("greek_names.mat").model.names().states(), ["θ", "ω"]);
}

#[test]
fn a_small_json_model_cannot_claim_much_memory() {
    let list = |entry: &str, count| format!("[{}]", vec![entry; count].join(","));
    let load = |keys: String| {
        ModelReader::new().read(format!(r#"{{"time": "discrete", "A": 1, {keys}}}"#).as_bytes())
    };
    let (tall, wide) = (list("[1]", 500), list("1", 5000));
    assert_refused(load(format!(r#""G": 1, "C": {tall}, "Q": {}"#, list("[[1]]", 2000))), &["Q", "limit"]);
    assert_refused(load(format!(r#""G": {wide}, "C": {wide}"#)), &["limit"]);
    assert_refused(load(format!(r#""G": 1, "C": {wide}, "R": 0"#)), &["R", "limit"]);
}
