//! Logs as people save them give the numbers of the clean one, or a message that names the cause.

use std::io::Read;

use uie_io::{DecimalMark, LogReader, Model, Offset};

use crate::{assert_refused, assert_said, builder, model, read, shown};

const CLEAN: &str = "t,y1,y2,d1\n0,1.5,-2,7\n0.5,,0.25,8\n1,3,4,9\n";
const NAN: f64 = f64::NAN;

/// Hands out one byte at a time, as a slow pipe may.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        (&mut self.0).take(1).read(buffer)
    }
}

#[track_caller]
fn assert_clean(text: impl AsRef<[u8]>) {
    let (text, reader) = (text.as_ref(), LogReader::new(&model()));
    let context = String::from_utf8_lossy(text);
    for log in [reader.read(text), reader.read(Trickle(text))] {
        let log = log.unwrap_or_else(|error| panic!("{error} in {context:?}"));
        assert_eq!(shown(log.record.all_outputs()), shown(&[1.5, -2.0, NAN, 0.25, 3.0, 4.0]), "{context:?}");
        assert_eq!(log.times, [0.0, 0.5, 1.0], "{context:?}");
        assert_eq!(log.truth, [None, Some(vec![7.0, 8.0, 9.0])], "{context:?}");
    }
}

#[test]
fn encodings() {
    let text = CLEAN.replace("y1", "y1 (°C)");
    assert_clean(format!("\u{feff}{text}"));
    assert_clean(text.chars().map(|c| c as u8).collect::<Vec<_>>());
    for mark in ["\u{feff}", ""] {
        let units: Vec<u16> = format!("{mark}{text}").encode_utf16().collect();
        assert_clean(units.iter().flat_map(|unit| unit.to_le_bytes()).collect::<Vec<_>>());
        assert_clean(units.iter().flat_map(|unit| unit.to_be_bytes()).collect::<Vec<_>>());
    }
    let named: Model = builder().outputs(["Höhe", "y2"]).discrete().unwrap().into();
    assert_eq!(
        LogReader::new(&named).read(&b"H\xd6HE,y2\n1,2\n"[..]).unwrap().record.all_outputs(),
        [1.0, 2.0]
    );
}

#[test]
fn line_ends_keep_the_line_numbers() {
    for end in ["\n", "\r\n", "\r", "\r\r\n"] {
        assert_clean(CLEAN.replace('\n', end));
        assert_clean(CLEAN.trim_end().replace('\n', end));
        assert_refused(read("y1,y2\n1,2\n\n3,oops\n".replace('\n', end)), &["line 4, column 2 (y2)", "oops"]);
    }
}

#[test]
fn delimiters_and_decimal_commas() {
    for delimiter in [";", "\t", "|", ", ", " ; "] {
        assert_clean(CLEAN.replace(',', delimiter));
    }
    for delimiter in [";", "\t", "   "] {
        assert_clean(CLEAN.replace(",,", ",NaN,").replace(',', delimiter).replace('.', ","));
    }
    assert_clean("\"t\",\"y1\", \"y2\",\"d1\"\n\"0\",\"1,5\",-2,7\n\"0,5\",\"\",\"0,25\",8\n1,3,4,9\n");
    assert_clean("  t (s)  y1 [V]  y2  d1\n  0  1.5D0\t\u{2212}2  7 \n0.5 nan 25e-2 +8\n1 3 4 9");
    assert_clean(CLEAN.replace('\n', ",\n"));
}

#[test]
fn rows_around_the_header() {
    let (header, data) = CLEAN.split_once('\n').unwrap();
    for top in [
        "Rig 3, 6\" pipe\n\nt,y1,y2,d1",
        "sep=,\nt,y1,y2,d1",
        "Log of y1 and y2\nt,y1,y2,d1",
        "# made today\n# t y1 y2 d1",
        "% t, y1, y2, d1",
        "t,y1,y2,d1\ns,V,1/s,-",
        "t,y1,y2,d1\n# y1 and y2 are in volts",
        "Time,Y1,Y2 ,D1",
        "Time (s),y1 [m/s],y2 / V,\"d1\n(N)\"",
        "time_s,y1,y2,d1",
    ] {
        assert_clean(format!("{top}\n{data}"));
    }
    assert_clean(format!("{header}\n\n{},,,\n", data.replace('\n', "\n \n,,,\n# checked\n")));
    assert_clean("note,d1,y2,y1,t,more\n\"a, \"\"b\"\"\nc\",7,-2,1.5,0,x\n,8,0.25,,0.5\nz,9,4,3,1,\n");
}

#[test]
fn words_for_a_missing_sample() {
    for word in ["NaN", "nan", "NA", "n/a", "#N/A", "null", "  "] {
        assert_clean(CLEAN.replace(",,", &format!(",{word},")));
    }
    assert_eq!(shown(read("y1,y2\n#N/A,1\n").unwrap().record.all_outputs()), shown(&[NAN, 1.0]));
    assert_refused(read("y1,y2\n1,1\n#DIV/0!,1\n"), &["line 3", "#DIV/0!"]);
}

#[test]
fn without_times_an_empty_row_is_a_missing_sample() {
    let log = read("y1,y2\n1,2\n\n,\n3,4\n,\n").unwrap();
    assert_eq!(shown(log.record.all_outputs()), shown(&[1.0, 2.0, NAN, NAN, 3.0, 4.0]));
    assert_said(&log.remarks.warnings, "line 4");
    let single: Model = builder().c([[1.0]]).discrete().unwrap().into();
    let log = LogReader::new(&single).read(&b"y1\r\r\n1,5\r\r\n\r\r\n3\r\r\n\"\"\r\r\n\r\r\n"[..]).unwrap();
    assert_eq!(shown(log.record.all_outputs()), shown(&[1.5, NAN, 3.0, NAN]));
}

#[test]
fn grouped_thousands_are_never_guessed() {
    let with = |mark, text: &str| LogReader::new(&model()).decimal(mark).read(text.as_bytes());
    for (text, mark, expected) in [
        ("y1\ty2\n1,234\t5\n", DecimalMark::Point, [1234.0, 5.0]),
        ("y1;y2\n1.234;0,5\n", DecimalMark::Comma, [1234.0, 0.5]),
        ("y1;y2\n1.234,5;2\n", DecimalMark::Comma, [1234.5, 2.0]),
        ("y1,y2\n\"1,234.5\",2\n", DecimalMark::Point, [1234.5, 2.0]),
    ] {
        assert_refused(read(text), &["line 2", "`decimal`"]);
        assert_eq!(with(mark, text).unwrap().record.all_outputs(), expected);
    }
    assert_refused(with(DecimalMark::Comma, "y1;y2\n1.5;2\n"), &["line 2", "1.5"]);
    assert_eq!(read("y1;y2\n1\u{a0}234,5;-2 000\n").unwrap().record.all_outputs(), [1234.5, -2000.0]);
    assert_refused(read("y1;y2\n1 23;2\n"), &["1 23"]);
    assert_eq!(read("y1;y2\n1,234;5\n").unwrap().record.all_outputs(), [1.234, 5.0]);
}

#[test]
fn bad_logs_name_their_cause() {
    for (text, words) in [
        ("", &["empty"][..]),
        ("t,y1,y2\n", &["no rows"]),
        ("t,y1,T2\n0,1,2\n", &["y2", "T2", "`outputs`"]),
        ("0,1,2\n1,2,3\n", &["header", "y1"]),
        ("t,y1,y2\n0,high,2\n", &["line 2, column 2 (y1)", "high"]),
        ("t,y1,y2\n0,1,inf\n", &["line 2, column 3 (y2)", "finite"]),
        ("t,y1,y2\n0,1,1e999\n", &["line 2, column 3 (y2)", "finite"]),
        ("t,y1,y2\n0,1,2\n0.5,1", &["line 3", "cut short"]),
        ("t,y1,y2,note\n0,1,2,a\n0.5,1,2", &["line 3", "cut short"]),
        ("t,y1,y2\n0,1,5,2\n", &["line 2", "decimal commas"]),
        ("t y1 y2 note\n0 1 2\n", &["line 2", "NaN"]),
        ("y1,y2,y1\n1,2,3\n", &["columns 1 and 3"]),
        ("t,y1,y2\n0,1,2\n,3,4\n", &["line 3", "time is missing"]),
        ("y1,y2,note\n1,2,\"open\n3,4,x\n", &["line 2", "quote"]),
        ("t,y1,y2\n0,,\n", &["every sample"]),
        ("PK\x03\x04....", &["workbook"]),
    ] {
        assert_refused(read(text), words);
    }
}

#[test]
fn chosen_columns_and_offsets() {
    let plant: Model = builder().b([[1.0]]).discrete().unwrap().into();
    let text = &b"clock,T2,x1,Q1,t\n0,10,,5,a\n1,12,21,6,b\n2,17,23,7,c\n"[..];
    let reader = LogReader::new(&plant).outputs(["x1", "t2"]).inputs(["Q1"]).time("clock");
    let log = reader.clone().offset(Offset::First).read(text).unwrap();
    assert_eq!(shown(log.record.all_outputs()), shown(&[NAN, 0.0, 0.0, 2.0, 2.0, 7.0]));
    assert_eq!(log.record.all_inputs(), [5.0, 6.0, 7.0]);
    assert_eq!(log.truth, [None, None], "a column that is measured is not the truth");
    let log = reader.clone().offset(Offset::Mean).read(text).unwrap();
    assert_eq!(shown(log.record.all_outputs()), shown(&[NAN, -3.0, -1.0, -1.0, 1.0, 4.0]));
    assert_refused(reader.clone().outputs(["T2"]).read(text), &["`outputs`", "2 (y1, y2)"]);
    assert_refused(reader.clone().outputs(["T2", "T2"]).read(text), &["twice"]);
    assert_refused(reader.outputs(["Q1", "T2"]).inputs(["x1"]).read(text), &["line 2", "known input"]);
}

#[test]
fn a_temperature_named_t_is_not_the_time() {
    assert_eq!(read("T,Time,y1,y2\n20,0,1,2\n19,0.5,1,2\n").unwrap().times, [0.0, 0.5]);
    let plant: Model = builder().outputs(["T", "y2"]).discrete().unwrap().into();
    let log = LogReader::new(&plant).read(&b"T,y2\n20,1\n19,2\n"[..]).unwrap();
    assert_eq!((log.times, log.record.outputs(1)), (vec![0.0, 1.0], &[19.0, 2.0][..]));
}
