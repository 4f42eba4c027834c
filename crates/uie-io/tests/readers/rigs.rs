//! Logs as rigs give them: late and repeated rows, each sample's accuracy, missing inputs, and no model.

use uie_io::LogReader;

use crate::{assert_refused, assert_said, builder, model, read, shown};

const NAN: f64 = f64::NAN;

#[test]
fn rows_of_equal_time_are_merged_and_late_rows_sorted() {
    let log = read("t,y1,y2\n0,1,2\n1,5,6\n0.5,3,\n0.5,,4\n1,5,\n2,9,\n").unwrap();
    assert_eq!(log.times, [0.0, 0.5, 1.0, 1.5, 2.0]);
    assert_eq!(shown(log.record.all_outputs()), shown(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, NAN, NAN, 9.0, NAN]));
    assert_said(&log.remarks.notes, "sorted 2 late row(s), the first at line 4");
    assert_said(&log.remarks.notes, "merged 2 row(s)");
    let lines =
        [(1, 0), (1, 1), (2, 1), (3, 0), (4, 0)].map(|(row, y)| log.place(row, y).map(|place| place.line));
    assert_eq!(lines, [Some(4), Some(5), Some(3), None, Some(7)]);
    assert_eq!(log.place(1, 1).unwrap().to_string(), "line 5, column 3 (y2)");
    assert_refused(read("t,y1,y2\n0,1,\n0.5,1,1\n0,,2\n0,,3\n"), &["line 5, column 3 (y2)", "2 of line 4"]);
}

#[test]
fn sorting_does_not_hide_a_clock_that_started_again() {
    let rows = |steps: std::ops::Range<u32>, shift: f64, cells: &str| -> String {
        steps.map(|k| format!("{},{cells}\n", f64::from(k) / 2.0 + shift)).collect()
    };
    let log = |parts: &[String]| read(format!("t,y1,y2\n{}", parts.concat()));
    assert_refused(log(&[rows(0..30, 0.0, "1,2"), rows(0..30, 0.01, "1,2")]), &["line 32", "started again"]);
    assert_refused(log(&[rows(90..120, 0.0, "1,2"), rows(0..30, 0.0, "1,2")]), &["line 32", "started again"]);
    let by_sensor = log(&[rows(0..99, 0.0, "1,"), rows(0..99, 0.0, ",2")]).unwrap();
    let delayed =
        log(&[rows(0..20, 0.0, "1,2"), rows(60..99, 0.0, "1,2"), rows(20..60, 0.0, "1,2")]).unwrap();
    let backwards = log(&(0..99).rev().map(|k| rows(k..k + 1, 0.0, "1,2")).collect::<Vec<_>>()).unwrap();
    for log in [by_sensor, delayed, backwards] {
        assert_eq!((log.record.all_outputs(), log.remarks.warnings.len()), (&[1.0, 2.0].repeat(99)[..], 0));
    }
    let slip = log(&[rows(0..9, 0.0, "1,2"), rows(900..901, 0.0, "1,2"), rows(10..99, 0.0, "1,2")]).unwrap();
    assert_said(&slip.remarks.warnings, "moved far");
}

#[test]
fn each_sample_has_its_own_deviation() {
    let reader = LogReader::new(&model()).output_std(["s", "s"]);
    let log = reader.read(&b"t,y1,y2,s\n0,1,2,0.5\n1,3,,0.1\n1,,4,0.2\n1.5,5,,0.3\n"[..]).unwrap();
    assert_eq!(shown(log.output_std().unwrap()), shown(&[0.5, 0.5, NAN, NAN, 0.1, 0.2, 0.3, NAN]));
    for cell in ["", "0", "-1"] {
        let text = format!("t,y1,y2,s\n0,1,2,{cell}\n");
        assert_refused(reader.read(text.as_bytes()), &["line 2, column 4 (s)", "positive"]);
    }
    assert_refused(reader.read(&b"y1,y2\n1,2\n"[..]), &["`output_std`"]);
    assert_refused(reader.output_std(["s"]).read(&b""[..]), &["`output_std` names 1"]);
}

#[test]
fn a_known_input_stays_missing_on_request() {
    let reader = LogReader::new(&builder().b([[1.0]]).discrete().unwrap().into());
    let text = &b"t,y1,y2,u1\n0,1,2,5\n1,1,2,\n2,1,2,6\n4,1,2,7\n"[..];
    assert_refused(reader.read(text), &["line 3, column 4 (u1)"]);
    let log = reader.keep_missing_inputs().read(text).unwrap();
    assert_eq!(shown(log.record.all_inputs()), shown(&[5.0, NAN, 6.0, NAN, 7.0]));
    assert_eq!(log.remarks.warnings, [""; 0]);
}

#[test]
fn an_output_may_be_absent_on_request() {
    let reader = LogReader::new(&model()).allow_absent_outputs();
    let text = &b"t,y2\n0,1\n0.5,2\n"[..];
    let columns = uie_io::Columns::new().numbers("other", [0.0]).numbers("y2", [1.0, 2.0]);
    for log in [reader.read(text).unwrap(), reader.read_columns(columns).unwrap()] {
        assert_eq!(shown(log.record.all_outputs()), shown(&[NAN, 1.0, NAN, 2.0]));
        assert_said(&log.remarks.notes, "y1 (no column)");
        assert_eq!((log.remarks.warnings.len(), log.place(0, 0)), (0, None));
    }
    assert_refused(reader.read(&b"t,a\n0,1\n"[..]), &["y1, y2 is missing"]);
    assert_refused(reader.outputs(["a", "y2"]).read(text), &["a is missing"]);
}

#[test]
fn without_a_model_the_log_sets_the_steps() {
    let reader = LogReader::without_model(["b", "2"], None);
    let log = reader.read(&b"t (ms),a (N),b\n0,1,2\n100,3,4\n300,5,\n400,7,8\n"[..]).unwrap();
    assert_eq!((log.sampling.even_interval(), log.columns()), (Some(0.1), &["b".to_owned(), "a".into()][..]));
    assert_eq!(shown(log.record.all_outputs()), shown(&[2.0, 1.0, 4.0, 3.0, NAN, NAN, NAN, 5.0, 8.0, 7.0]));
    let stamped = |time: fn(f64) -> f64| {
        let rows =
            (0..3000).filter(|k| !(500..900).contains(k)).map(|k| format!("{:.3},1,2\n", time(k.into())));
        reader.read(format!("t,a,b\n{}", rows.collect::<String>()).as_bytes())
    };
    let jittered = stamped(|k| 1.7e9 + (k + 0.15 * (k * k).sin()) / 128.0).unwrap();
    assert_eq!(jittered.record.rows(), 3000);
    assert!((128.0 * jittered.sampling.typical_interval() - 1.0).abs() < 3e-4);
    assert_refused(stamped(|k| k + 1e-3 * k * k), &["not evenly spaced"]);
    let untimed = |dt| LogReader::without_model(["a"], dt).read(&b"a\n1\n2\n"[..]).unwrap().times;
    assert_eq!([untimed(None), untimed(Some(0.25))], [[0.0, 1.0], [0.0, 0.25]]);
}

#[test]
fn gaps_cannot_claim_much_memory() {
    let names: Vec<String> = (0..400).map(|k| format!("c{k}")).collect();
    let rows = [0, 1, 2, 900_000].map(|time| format!("{time}{}\n", ",1".repeat(400)));
    let text = format!("t,{}\n{}", names.join(","), rows.concat());
    assert_refused(LogReader::without_model(&names, None).read(text.as_bytes()), &["gaps", "limit"]);
}
