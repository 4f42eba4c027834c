//! What instruments and databases write: universal files, PEER's ground motions, and an oscilloscope's CSV.

use std::io::{self, Read};

use uie_io::{IoError, Log, LogReader};

use crate::{assert_refused, assert_said, one_output};

/// Set 58 for y1, with the first fields of its records 6, 7 and 8, the unit of its abscissa, and its values.
fn function(kind: u8, [form, count, even]: [u8; 3], (axis, unit): (u8, &str), values: &str) -> String {
    let label = |kind: u8, unit: &str| format!("{kind:10}    0    0    0 {:20} {unit:20}\n", "NONE");
    format!(
        "    -1\n    58\ny1\nNONE\nNONE\nNONE\nNONE\n\
         {kind:5}         0    0         0 NONE               1   3 NONE               0   0\n\
         {form:10}{count:10}{even:10}0.0000000E+005.0000000E-010.0000000E+00\n{}{}{values}\n    -1\n",
        label(axis, unit),
        label(0, "NONE").repeat(3),
    )
}

fn read(text: &str) -> Result<Log, IoError> {
    one_output().outputs(["1"]).read(text.as_bytes())
}

#[test]
fn universal_values_are_read_by_their_fields() {
    for (form, values, expected) in [
        (2, "  0.10000E+01  0.12345-100  0.30000E+01", [1.0, 0.12345e-100, 3.0]),
        (2, "1.0000000E+002.0000000E+003.0000000E+00", [1.0, 2.0, 3.0]),
        (2, "-1.000000E+00-2.000000+100 3.000000D-01  0.00000E+00", [-1.0, -2e100, 0.3]),
        (4, "1.00000000000000D+002.00000000000000E+01\n  0.300000000000-100", [1.0, 20.0, 0.3e-100]),
        // Writers that keep to no widths.
        (2, "  1.000000E-10\n  2.000000E+00  0.300000-100", [1e-10, 2.0, 0.3e-100]),
        (2, "1.5-2.5-100.25", [1.5, -2.5, -100.25]),
    ] {
        let log =
            read(&function(1, [form, 3, 1], (17, "s"), values)).unwrap_or_else(|e| panic!("{values}: {e}"));
        assert_eq!((log.record.all_outputs(), &log.times[..]), (&expected[..], &[0.0, 0.5, 1.0][..]));
    }
    let pairs = "1.0000000E+005.00000000000000E+003.0000000E+007.00000000000000E+00";
    let uneven = read(&function(1, [4, 2, 0], (17, "s"), pairs)).unwrap();
    assert_eq!((uneven.record.all_outputs(), &uneven.times[..]), (&[5.0, 7.0][..], &[1.0, 3.0][..]));
    assert_refused(read(&function(1, [2, 3, 1], (17, "s"), "1.0 2.0 *****")), &["not a number"]);
}

#[test]
fn a_universal_function_must_be_of_time() {
    let over = |kind, axis| read(&function(kind, [2, 3, 1], axis, "1 2 3"));
    for (kind, axis, quantity) in [
        (0, (19, "rpm"), "rpm"),
        (1, (19, "NONE"), "rpm"),
        (0, (20, "NONE"), "order"),
        (1, (0, "deg"), "deg"),
        (0, (8, "NONE"), "type 8"),
        (0, (18, "Hz"), "spectrum"),
    ] {
        assert_refused(over(kind, axis), &[quantity, "not of time", "time record"]);
    }
    for (axis, interval) in [((17, "ms"), 0.0005), ((0, "min"), 30.0), ((0, "NONE"), 0.5)] {
        assert_eq!(over(0, axis).unwrap().sampling.even_interval(), Some(interval));
    }
}

#[test]
fn universal_units_are_named() {
    let units = |name: &str, factor: &str| {
        let set = format!(
            "    -1\n   164\n         5{name:20}         2\n{factor:>25}{factor:>25}{:>25}\n  2.7315D+02\n    -1\n",
            "1.0D+00"
        );
        read(&(set + &function(1, [2, 2, 1], (17, "s"), "1000 2000"))).unwrap()
    };
    let log = units("mm (milli-newton)", "1.00000000000000000D+03");
    assert_eq!(log.record.all_outputs(), [1000.0, 2000.0]);
    assert_said(&log.remarks.notes, "\"mm (milli-newton)\"; a metre is 1000 of its lengths");
    assert!(!units("SI", "1.0D+00").remarks.notes.concat().contains("units"));
}

const TITLES: &str = "PEER NGA STRONG MOTION DATABASE RECORD\r\nA valley, 5/19/1940, a station, 180\r\n\
                      ACCELERATION TIME SERIES IN UNITS OF G\r\n";
const SAMPLES: &str = "   .1000000E+01   .2000000E+01  -.3000000E+01   .4000000E+01   .5000000E+01\r\n \
                       6.00000E+00-7.00000E+00\r\n";

#[test]
fn a_ground_motion_has_every_sample() {
    for titles in [TITLES, &TITLES.replace("PEER NGA", "Scaled")] {
        for sizes in ["NPTS=   7, DT=   .0050 SEC,", "7    0.00500    NPTS, DT", "DT=.005SEC NPTS=7"] {
            let log = read(&format!("{titles}{sizes}\r\n{SAMPLES}")).unwrap();
            assert_eq!(log.record.all_outputs(), [1.0, 2.0, -3.0, 4.0, 5.0, 6.0, -7.0], "{sizes}");
            assert_eq!((log.times[6], log.columns()), (0.03, &["acceleration".to_owned()][..]));
            assert_said(&log.remarks.notes, "acceleration is in g,");
        }
    }
    let of = |count: u8, samples: &str| format!("{TITLES}NPTS= {count}, DT= .005 SEC\n{samples}");
    assert_refused(read(&of(8, SAMPLES)), &["7 of the 8 samples"]);
    assert_refused(read(&of(6, SAMPLES)), &["line 6", "past the 6 samples"]);
    assert_refused(read(&of(9, &format!("{SAMPLES}oops\n"))), &["line 7", "oops"]);
    assert_eq!(read(&of(7, &format!("{SAMPLES}0 0 0\n*** End ***\n"))).unwrap().record.rows(), 7);
    let table = one_output().outputs(["2"]).time("1").read(of(3, "0 4\n1 5\n2 6\n").as_bytes()).unwrap();
    assert_eq!(table.record.all_outputs(), [4.0, 5.0, 6.0]);
}

#[test]
fn rows_with_words_beside_them_are_no_header() {
    let scope = "Record Length,4.0e+00,,0.0,1.5,\nSample Interval,5.0e-01,,0.5,2.5,\n,,,1.0,3.5,\nSource,CH1,,1.5,4.5,\n";
    let noted = "0.0,1.5,start\n0.5,2.5,\n1.0,3.5,\n1.5,4.5,end\n";
    let ragged = "0.0,1.5,start\n0.5,2.5\n1.0,3.5\n1.5,4.5\n";
    let numbered = "depth,10\n0.0,1.5\n0.5,2.5\n1.0,3.5\n1.5,4.5\n";
    for (text, time, output) in
        [(scope, "4", "5"), (noted, "1", "2"), (ragged, "1", "2"), (numbered, "1", "2")]
    {
        let log = one_output().time(time).outputs([output]).read(text.as_bytes()).unwrap();
        assert_eq!((log.record.all_outputs(), log.times[0]), (&[1.5, 2.5, 3.5, 4.5][..], 0.0), "{text}");
    }
}

#[test]
fn the_search_for_a_ground_motion_does_not_hold_up_a_live_log() {
    /// What follows has not been written yet.
    struct Pending;
    impl Read for Pending {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::WouldBlock.into())
        }
    }
    for start in ["y1\n4.5\n", "note,y1\nok,4.5\n", "t y1\n10:00:00 4.5\n"] {
        let reader = LogReader::without_model(["y1"], Some(1.0));
        let mut stream = reader.stream(start.as_bytes().chain(Pending)).unwrap();
        assert_eq!(stream.next_row().unwrap().unwrap().outputs, [4.5]);
    }
}
